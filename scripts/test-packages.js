// Installs the built packages as users do, and runs them. The arguments choose among the ways; by default, all.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { pack } from './packages.js';
import { Project } from './project.js';
import { root } from './run.js';

const rowferry = ['npx', '--no', '--', 'rowferry'];

/**
 * @param {Project} project
 * @param {string} core
 * @param {string} connector
 */
function checkLibrary(project, core, connector) {
  for (const how of ['import', 'require']) {
    project.expectCopy(`${how}.db`, ['node', 'copy.cjs', how, core, connector, `${how}.db`]);
  }
}

/** @param {Project} project */
async function checkRoot(project) {
  checkLibrary(project, 'rowferry', 'rowferry');
  const flags = ['--table', 'orders', '--partition-by', 'id', '--partitions', '4', '--json'];
  project.expectCopy('copy.db', [...rowferry, 'copy', 'shop.db', 'copy.db', ...flags]);

  project.expectCopy('job.db', [...rowferry, 'run', 'job.ts', 'job.db', '--threads', '2', '--json']);
  // The first batch always stays in the main thread, whose number is 0.
  const share = Number(project.query('job.db', 'SELECT avg(thread <> 0) FROM orders').flat()[0]);
  assert(share > 0.5, `Only ${share} of the rows were mapped on other threads.`);

  assert(!project.has('bullmq'));
  // It holds a port, so that a command that did connect would reach nobody else's server.
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = /** @type {import('node:net').AddressInfo} */ (server.address());
  for (const command of [['run', 'job.ts', 'fleet.db'], ['worker']]) {
    const { stderr } = project.run([...rowferry, ...command, '--redis', `redis://127.0.0.1:${port}`], 2);
    assert.match(stderr, /^error: .*npm install bullmq ioredis\n$/);
  }
  server.close();
}

/** @type {Record<string, (tarballs: Record<string, string>) => unknown>} */
const ways = {
  core(tarballs) {
    const [core, connector] = ['@rowferry/core', '@rowferry/connector-sqlite'];
    const project = new Project([tarballs[core], tarballs[connector]]);
    assert(!project.has('pg') && !project.has('mysql2'));
    checkLibrary(project, core, connector);

    if (Number.parseInt(process.versions.node, 10) >= 22) return;
    const mismatched = new Project([tarballs[core], tarballs[connector]], { driver: '13' });
    const { stderr } = mismatched.run(['node', 'copy.cjs', 'import', core, connector, 'import.db'], 1);
    assert.match(stderr, /better-sqlite3 13 needs Node 22/);
  },
  root: (tarballs) => checkRoot(new Project([tarballs.rowferry])),
  both(tarballs) {
    const names = ['rowferry', '@rowferry/core', '@rowferry/connector-sqlite'];
    const project = new Project([...names.map((name) => tarballs[name]), '@types/node@20']);
    checkLibrary(project, 'rowferry', '@rowferry/connector-sqlite');
    const files = ['two-cores.mts', 'two-cores.cts'];
    for (const file of files) cpSync(join(project.folder, 'two-cores.ts'), join(project.folder, file));
    project.run([
      'node',
      `${root}node_modules/typescript/bin/tsc`,
      '--noEmit',
      '--strict',
      '--module',
      'node16',
      ...files,
    ]);
  },
  // This takes the last commit, and compiles SQLite twice where no ready-made addon can be had.
  git() {
    const commit = execFileSync('git', ['rev-parse', 'HEAD'], { cwd: root, encoding: 'utf8' }).trim();
    return checkRoot(new Project([`git+${pathToFileURL(root)}#${commit}`], { scripts: true }));
  },
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(ways);
const unknown = chosen.find((name) => !Object.hasOwn(ways, name));
if (unknown) {
  console.error(`There is no way "${unknown}". Choose from ${Object.keys(ways).join(', ')}.`);
  process.exit(2);
}
const tarballs = pack();
for (const name of chosen) {
  await ways[name](tarballs);
  console.error(`passed: ${name}\n`);
}
