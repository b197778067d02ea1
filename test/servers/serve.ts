import { installCommand } from './install.js';
import { provideServers } from './provide.js';
import { shellCommand } from './shell.js';

const { env, missing, stop } = await provideServers();
if (missing.length > 0) {
  await stop();
  console.error(`Install with: ${installCommand(missing)}`);
  process.exit(1);
}
for (const [name, url] of Object.entries(env).sort()) console.log(`export ${name}=${shellCommand([url])}`);
console.error('The servers run until Ctrl-C.');

const stayUp = setInterval(() => {}, 60_000);
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => stop().then(() => clearInterval(stayUp)));
