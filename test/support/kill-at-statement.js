// Loaded with --import. SQLite has no traffic to watch, so this has the process kill itself around a chosen statement.
import Database from 'better-sqlite3';

const { pattern, skip, after } = JSON.parse(process.env.KILL_AT_STATEMENT);
const wanted = new RegExp(pattern);
const statement = Object.getPrototypeOf(new Database(':memory:').prepare('SELECT 1'));
const { run } = statement;
let seen = 0;

statement.run = function (...parameters) {
  if (!wanted.test(this.source) || seen++ !== skip) return run.apply(this, parameters);
  try {
    if (after) run.apply(this, parameters);
  } finally {
    process.kill(process.pid, 'SIGKILL');
  }
};
process.on('exit', () => console.log(seen));
