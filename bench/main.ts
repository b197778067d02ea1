import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startMariadb, startPostgres, startRedis } from '../test/servers/index.js';
import { installCommand, installMissing } from '../test/servers/install.js';
import { caseId } from './cases/case.js';
import { allCases } from './cases/index.js';
import { drawChart } from './chart.js';
import { distantServers } from './distance.js';
import { describeEnvironment } from './environment.js';
import { describeFixture, fillSources } from './fixture.js';
import { mergeReports } from './merge.js';
import { parseOptions } from './options.js';
import { provideCompetition } from './peers/index.js';
import { formatReport, type Report } from './report.js';
import { measured, summarise } from './results.js';
import { runCases } from './run.js';
import { tables } from './tables/index.js';

const { runs, limit, only, json, chart, builds, peers, merge, ...chosen } = parseOptions();
const table = tables[chosen.table];
const rows = chosen.rows ?? table.rows;

function publish(report: Report): void {
  console.log(formatReport(report));
  if (json) writeFileSync(json, `${JSON.stringify(report, null, 2)}\n`);
  if (chart) writeFileSync(chart, drawChart(report));
}

if (merge) {
  publish(
    mergeReports(
      merge.map((file) => JSON.parse(readFileSync(file, 'utf8'))),
      only,
    ),
  );
  // A pipe may not have taken all of the report yet.
  await new Promise((flushed) => process.stdout.write('', flushed));
  process.exit();
}

const missing = installMissing([
  'postgres',
  'psql',
  'mariadbd',
  'mariadb',
  'sqlite3',
  'pgloader',
  'pgcopydb',
  'redis-server',
  'time',
]);
if (missing.length > 0) {
  console.error(`Install with: ${installCommand(missing)}`);
  process.exit(1);
}

const competition = await provideCompetition(peers);

const folder = mkdtempSync(join(tmpdir(), 'rowferry-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
// Without a listener, a signal would skip the exit handler.
process.on('SIGINT', () => process.exit(130)).on('SIGTERM', () => process.exit(143));

// Never the servers that the environment names for the tests: those may have durability turned off.
const [postgres, mariadb, redis] = await Promise.all([
  startPostgres({ durable: true }),
  startMariadb({ durable: true }),
  startRedis(),
]);
try {
  const servers = { postgres: postgres.url, mariadb: mariadb.url };
  const distant = await distantServers(servers);
  const fixture = describeFixture({ table, rows, folder, redis: redis.url, servers, distant });
  const known = allCases(fixture, builds, competition);
  const cases = known.filter((each) => !only || only.test(caseId(each)));
  if (cases.length === 0) {
    console.error(`--only matches none of:\n${known.map(caseId).join('\n')}`);
    process.exit(2);
  }

  console.error(`Generating ${rows.toLocaleString('en')} rows.`);
  await fillSources(
    fixture,
    cases.flatMap(({ inputs = ['mariadb', 'sqlite'] }) => inputs),
  );
  const environment = { ...(await describeEnvironment(fixture)), ...competition.environment };
  const results = summarise(measured(await runCases(cases, fixture, { runs, limit }), rows));

  publish({ table: table.name, rows, environment, results });
  if (results.some(({ error }) => error)) process.exitCode = 1;
} finally {
  await Promise.all([postgres.stop(), mariadb.stop(), redis.stop()]);
}
