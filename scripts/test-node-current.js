// Runs the tests on a current Node. They run in a copy of the checkout, whose own SQLite addon suits another Node.
import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { root, run } from './run.js';
import { temporaryFolder } from './temporary-folder.js';

const version = '24';

const folder = temporaryFolder('node');
// When the tests run as root, the servers do not.
chmodSync(folder, 0o755);

const [prefix, copy] = [join(folder, 'node'), join(folder, 'checkout')];
run('npm', ['install', '--prefix', prefix, '--no-audit', '--no-fund', `node@${version}`]);
const installed = join(prefix, 'node_modules', 'node');
// That package installs another for the platform, which has the headers that node-gyp asks for.
const headers = readdirSync(join(installed, 'node_modules'))
  .map((name) => join(installed, 'node_modules', name))
  .find((candidate) => existsSync(join(candidate, 'include')));

const files = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: root });
for (const file of files.toString().split('\0')) {
  if (file && existsSync(root + file)) cpSync(root + file, join(copy, file));
}

const env = { PATH: join(installed, 'bin') + delimiter + process.env.PATH, npm_config_nodedir: headers };
run('node', ['--version'], env);
run('npm', ['test', '--prefix', copy, '--', ...process.argv.slice(2)], env);
