import { installMissing } from './install.js';
import { startMariadb } from './mariadb.js';
import { startPostgres } from './postgres.js';
import { hasProgram, type Program } from './programs.js';

const servers = [
  { variable: 'ROWFERRY_TEST_POSTGRES_URL', program: 'postgres', start: startPostgres },
  { variable: 'ROWFERRY_TEST_MYSQL_URL', program: 'mariadbd', start: startMariadb },
] as const;

export interface Provided {
  /** The variables that name the available servers. */
  env: Record<string, string>;
  /** What was needed and could not be installed. */
  missing: Program[];
  stop(): Promise<void>;
}

/** Takes each server that the environment names and starts the others, installing them and `programs` if need be. */
export async function provideServers(programs: Program[] = []): Promise<Provided> {
  const unnamed = servers.filter(({ variable }) => !process.env[variable]);
  const missing = installMissing([...unnamed.map(({ program }) => program), ...programs]);

  const env: Record<string, string> = {};
  const stops: (() => Promise<void>)[] = [];
  await Promise.all(
    servers.map(async ({ variable, program, start }) => {
      const named = process.env[variable];
      if (named) {
        env[variable] = named;
      } else if (hasProgram(program)) {
        const server = await start();
        env[variable] = server.url;
        stops.push(server.stop);
      }
    }),
  );
  return {
    env,
    missing,
    async stop() {
      await Promise.all(stops.map((stop) => stop()));
    },
  };
}
