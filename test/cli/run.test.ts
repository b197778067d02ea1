import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { expect, onTestFinished, test } from 'vitest';
import { runCli, spawnCli } from '../support/cli.js';

/** Writes files into a folder where nothing is installed, and gives the path of the first. */
function project(files) {
  const folder = mkdtempSync(join(tmpdir(), 'rowferry job '));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return join(folder, Object.keys(files)[0]);
}

async function signalled(job, signal) {
  const child = spawnCli(['run', job]);
  let stdout = '';
  child.stdout.on('data', (chunk) => (stdout += chunk));
  await once(child.stdout, 'data');
  child.kill(signal);
  const [status, killedBy] = await once(child, 'close');
  return { status: status ?? killedBy, stdout };
}

test('a TypeScript job borrows rowferry and zod, and its report is summarised and printed', () => {
  const job = project({
    'job.ts': `import { from, sqlite, type Report } from 'rowferry';
      import { z } from 'zod';
      import { Size } from './size.js';
      export default ({ args }: { args: string[] }): Promise<Report> =>
        from([{ n: Size.Small }, { n: Size.Large }]).as(z.object({ n: z.int() })).to(sqlite(args[0]).sink({ table: 't' }));`,
    'size.ts': 'export enum Size { Small = 1, Large = 9 }',
  });
  const { status, stdout, stderr } = runCli(['run', job, `${job}.db`, '--json']);
  expect(status, stderr).toBe(0);
  expect(stderr).toContain('t: 2 rows written');
  expect(JSON.parse(stdout)).toMatchObject({ ok: true, tables: [{ name: 't', rowsWritten: 2 }] });
  const db = new Sqlite(`${job}.db`);
  expect(db.prepare('SELECT n FROM t').pluck().all()).toEqual([1, 9]);
  db.close();

  const again = runCli(['run', '--json', job, `${job}.db`]);
  expect(again).toMatchObject({ status: 1, stderr: expect.stringMatching(/^error: [^\n:]*exists[^\n]*\n$/) });
  expect(JSON.parse(again.stdout).error.code).toBe('exists');
});

test("the job's own rowferry comes before the command's", () => {
  const job = project({
    'job.ts': "import { edition } from 'rowferry'; console.log(edition);",
    'node_modules/rowferry/index.js': "exports.edition = 'local';",
  });
  expect(runCli(['run', job])).toEqual({ status: 0, stdout: 'local\n', stderr: '' });
});

test.each([
  ['job.mts', 'export default ({ args }) => console.log(args.join(" "))'],
  ['job.cjs', 'require("rowferry").from([]); module.exports = ({ args }) => console.log(args.join(" "))'],
  ['job.mjs', 'import { from } from "rowferry"; console.log((await from(process.argv.slice(2)).collect()).join(" "))'],
])('%s gets its arguments, flags included', (name, text) => {
  const result = runCli(['run', project({ [name]: text }), 'a', '--help', '-q', '--', '--json']);
  expect(result).toEqual({ status: 0, stdout: 'a --help -q --json\n', stderr: '' });
});

test.each([
  ['a syntax error', 'const a: number = 1;\n\nconst = 2;', /job\.ts:3: Syntax error: Unexpected token/],
  ['a throw', 'interface A {\n a: 1 }\nexport default () => {\n  (null as any).x;\n};', /job\.ts:4: TypeError: /],
  [
    'a throw in a callback',
    "import { from } from 'rowferry';\nawait from([1]).map(() => {\n  throw new Error('no');\n}).count();",
    /job\.ts:3: .*no/,
  ],
  ['a promise that nobody awaits', "\nPromise.reject(new Error('stray'));", /job\.ts:2: stray/],
  ['a missing import', "import 'not-installed-here';", /job\.ts.*Cannot find module 'not-installed-here'$/m],
  ['a wait without end', 'await new Promise(() => {});', /nothing is left to settle/],
  ['a throw beside a timer', "setInterval(() => {}, 50); throw 'up';", /job\.ts threw up/],
  ['a failed stream', "export default { stop() {}, done: Promise.reject(new Error('lost')) };", /job\.ts:1: lost/],
  ['a password', "throw new Error('at postgres://ann:SECRET@127.0.0.1/shop');", /ann:\*\*\*@/],
  [
    'a wrong option',
    "import { from } from 'rowferry'; await from([]).count({ retries: -1 });",
    /error: options: retries/,
  ],
])('%s is one line', (_, text, message) => {
  const { status, stderr } = runCli(['run', project({ 'job.ts': text })]);
  expect(stderr).toMatch(/^error: [^\n]+\n$/);
  expect(stderr).toMatch(message);
  expect(status).toBe(1);
});

test('a JavaScript job that throws has run once', () => {
  const job = project({ 'job.mjs': "console.log('ran'); throw new Error('no');" });
  expect(runCli(['run', job])).toMatchObject({ status: 1, stdout: 'ran\n' });
});

test('a missing job is named, unless the name holds a password', () => {
  expect(runCli(['run', 'absent.ts'])).toMatchObject({ status: 1, stderr: 'error: There is no file absent.ts.\n' });
  expect(runCli(['run', 'ann:SECRET@host/shop'])).toMatchObject({
    status: 2,
    stderr: expect.not.stringContaining('SECRET'),
  });
});

test.each(['SIGINT', 'SIGTERM'])('%s drains a stream, which is a success', async (signal) => {
  const job = project({
    'job.ts': `export default () => {
      const timer = setInterval(() => {}, 50);
      let finish;
      const done = new Promise((resolve) => (finish = resolve)).then(() => console.log('drained'));
      console.log('started');
      return { done, stop: () => void setTimeout(() => finish(clearInterval(timer)), 20) };
    };`,
  });
  expect(await signalled(job, signal)).toEqual({ status: 0, stdout: 'started\ndrained\n' });
});

test('Ctrl-C fires the signal of a batch job, and ends work at the top level', async () => {
  const start = "import { setTimeout } from 'node:timers/promises';";
  const batch = `${start} export default ({ signal }) => { console.log('started'); return setTimeout(1e6, 0, { signal }); };`;
  expect((await signalled(project({ 'job.ts': batch }), 'SIGINT')).status).toBe(130);
  const top = `${start} console.log('started'); await setTimeout(1e6);`;
  expect((await signalled(project({ 'job.ts': top }), 'SIGINT')).status).toBe('SIGINT');
});
