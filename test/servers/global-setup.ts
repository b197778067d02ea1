import { installCommand } from './install.js';
import { provideServers } from './provide.js';

export default async function setup(): Promise<() => Promise<void>> {
  const { env, missing, stop } = await provideServers(['pgbouncer', 'redis-server', 'sqlite3']);
  // The workers start after this, and inherit the environment.
  Object.assign(process.env, env);
  if (missing.length === 0) return stop;

  const advice = `Install with: ${installCommand(missing)}`;
  if (process.env.CI === 'true') {
    await stop();
    throw new Error(`Under CI=true no suite may be skipped, and ${missing.join(', ')} could not be found. ${advice}`);
  }
  const rule = '!'.repeat(80);
  const warning = `\n${rule}\nSKIPPED: every test that needs ${missing.join(', ')}.\n${advice}\n${rule}\n`;
  console.error(warning);
  return async () => {
    await stop();
    // Said again, so that it stands beside the green summary.
    console.error(warning);
  };
}
