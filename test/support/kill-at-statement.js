// Loaded with --require. SQLite has no traffic to watch, so this has the process kill itself around a chosen statement.
import { getEnvironmentData, isMainThread, setEnvironmentData } from 'node:worker_threads';
import Database from 'better-sqlite3';

const { pattern, skip, after } = JSON.parse(process.env.KILL_AT_STATEMENT);
const wanted = new RegExp(pattern);
const statement = Object.getPrototypeOf(new Database(':memory:').prepare('SELECT 1'));
const { run } = statement;
// Each thread loads this file, and they keep one count.
if (isMainThread) setEnvironmentData('statements', new Int32Array(new SharedArrayBuffer(4)));
const seen = getEnvironmentData('statements');

statement.run = function (...parameters) {
  if (!wanted.test(this.source) || Atomics.add(seen, 0, 1) !== skip) return run.apply(this, parameters);
  try {
    if (after) run.apply(this, parameters);
  } finally {
    process.kill(process.pid, 'SIGKILL');
  }
};
if (isMainThread) process.on('exit', () => console.log(seen[0]));
