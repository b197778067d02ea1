import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { root, run } from './run.js';
import { temporaryFolder } from './temporary-folder.js';

const ROWS = 60_000;
const DRIVER = 'node_modules/better-sqlite3';
const ADDON = `${DRIVER}/build/Release/better_sqlite3.node`;

/** A user's project, outside the checkout, with the programs of test/installed and a table of orders in shop.db. */
export class Project {
  folder = temporaryFolder('project');

  /**
   * @param {string[]} specs What to install.
   * @param {{ scripts?: boolean, driver?: string }} [options] Without install scripts, the checkout lends its compiled
   * SQLite, unless `driver` names another version of better-sqlite3.
   */
  constructor(specs, { scripts = false, driver } = {}) {
    const { version } = JSON.parse(readFileSync(`${root}${DRIVER}/package.json`, 'utf8'));
    const overrides = scripts ? {} : { 'better-sqlite3': driver ?? version };
    writeFileSync(join(this.folder, 'package.json'), JSON.stringify({ private: true, overrides }));
    const flags = ['--no-audit', '--no-fund', `--ignore-scripts=${!scripts}`];
    run('npm', ['install', '--prefix', this.folder, ...flags, ...specs]);
    assert(this.has('better-sqlite3'), 'better-sqlite3 was not installed.');
    // From version 13 on, the package comes with its addons.
    if (!scripts && !driver && existsSync(root + ADDON)) cpSync(root + ADDON, join(this.folder, ADDON));

    cpSync(`${root}test/installed`, this.folder, { recursive: true });
    new Database(join(this.folder, 'shop.db'))
      .exec(`
        CREATE TABLE orders (id INTEGER PRIMARY KEY, big BIGINT, note TEXT);
        WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${ROWS})
        INSERT INTO orders SELECT i, 9007199254740993 + i, CASE WHEN i % 7 THEN 'é' || char(9) || i END FROM n`)
      .close();
  }

  /** @param {string} name */
  has(name) {
    return existsSync(join(this.folder, 'node_modules', name));
  }

  /**
   * @param {string[]} command
   * @param {number} [expected] Its exit status.
   */
  run([program, ...args], expected = 0) {
    // npm's variables would point npx at the checkout.
    const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('npm_')));
    const result = spawnSync(program, args, { cwd: this.folder, env, encoding: 'utf8', timeout: 120_000 });
    assert.equal(result.status, expected, `${[program, ...args].join(' ')}\n${result.stdout}${result.stderr}`);
    console.error(`ran: ${[program, ...args].join(' ')}`);
    return result;
  }

  /**
   * @param {string} file
   * @param {string} sql
   * @returns {unknown[]}
   */
  query(file, sql) {
    const database = new Database(join(this.folder, file), { readonly: true });
    const rows = database.prepare(sql).safeIntegers().raw().all();
    database.close();
    return rows;
  }

  /**
   * Runs a command that should copy the orders in four partitions, and print its report.
   * @param {string} target
   * @param {string[]} command
   */
  expectCopy(target, command) {
    const [{ rowsWritten, partitions }] = JSON.parse(this.run(command).stdout).tables;
    assert.deepEqual([rowsWritten, partitions.length], [ROWS, 4]);
    const sql = 'SELECT id, big, note FROM orders ORDER BY id';
    assert.deepEqual(this.query(target, sql), this.query('shop.db', sql));
  }
}
