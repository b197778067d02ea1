// Runs in a small disk's folder, with the names of some writes. It tries each with no room, and then halves its way to the
// least room that is enough, so that the disk fills at the first, a middle and the last page. It prints what each try left.

import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, rmSync, statfsSync, writeFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import Sqlite from 'better-sqlite3';
import { batches, csv, from, json, jsonLines, lines, parquet, sqlite, stream, verify } from '../../dist/index.js';

const text = (n) => createHash('sha512').update(String(n)).digest('hex');
const rows = (count) => Array.from({ length: count }, (_, i) => ({ id: i + 1, s: text(i) }));

function file(path, format) {
  const read = () =>
    (path.endsWith('.gz') && readFileSync(path)[0] === 0x1f ? gunzipSync : (same) => same)(readFileSync(path));
  return {
    prepare: () => writeFileSync(path, 'old'),
    write: () => from(rows(1500).map(({ s }) => ({ s }))).to(format(path).sink({ mode: 'replace' })),
    state: () =>
      String(read()) === 'old' ? 'old' : read().includes(format === parquet ? 'PAR1' : text(1499)) && 'new',
  };
}

function database(journal, mode) {
  const using = (work) => {
    const db = new Sqlite('out.db');
    try {
      return work(db);
    } finally {
      db.close();
    }
  };
  return {
    prepare: () =>
      using((db) =>
        db.exec(
          `PRAGMA journal_mode = ${journal}; CREATE TABLE t (id INTEGER PRIMARY KEY, s TEXT); INSERT INTO t VALUES (1, 'old')`,
        ),
      ),
    write: () =>
      from(rows(600))
        .repartition(3)
        .to(sqlite('out.db').sink({ table: 't', mode })),
    state: () =>
      using((db) => {
        const found = db.prepare("SELECT count(*) || ' ' || sum(s = 'old') FROM t").pluck().get();
        return db.pragma('integrity_check', { simple: true }) === 'ok' && { '1 1': 'old', '600 0': 'new' }[found];
      }),
  };
}

/** A write that needs the disk only for its temporary files. */
const temporary = (write) => ({ write, state: () => 'none' });

function streaming(output, options) {
  const rowsOf = stream(batches([rows(500)]), { every: '1s' });
  output(rowsOf);
  return rowsOf.start(options).done;
}

const formats = { csv, jsonl: jsonLines, json, txt: lines, parquet };
const writes = {
  ...Object.fromEntries(
    Object.entries(formats).flatMap(([name, format]) =>
      [name, `${name}.gz`].map((end) => [end, file(`out.${end}`, format)]),
    ),
  ),
  'SQLite with a journal': database('DELETE', 'replace'),
  'SQLite in WAL mode': database('WAL', 'upsert'),
  verify: temporary(() => verify(from(rows(1000)), from(rows(1000).map(({ id }) => ({ id, s: 'other' }))))),
  saveAsTextFiles: temporary(() => streaming((each) => each.saveAsTextFiles('out'))),
  'a file for each batch': temporary(() => streaming((each) => each.to(csv('out.csv.gz').sink()))),
  checkpoint: temporary(() =>
    streaming(
      (each) =>
        each
          .map(({ id, s }) => [id, s])
          .updateStateByKey(([s], old) => s ?? old)
          .forEachBatch(() => {}),
      { checkpoint: 'out' },
    ),
  ),
};

if (statfsSync('.').blocks > 4096)
  throw new Error('This empties and fills its folder, so it only runs on a small disk.');

const PAGE = 4096;

async function attempt({ prepare, write, state }, pages) {
  for (const entry of readdirSync('.')) rmSync(entry, { recursive: true });
  prepare?.();
  writeFileSync('ballast', Buffer.alloc((statfsSync('.').bavail - pages) * PAGE));
  const error = await write().then(
    () => undefined,
    ({ name, message }) => `${name}: ${message}`,
  );
  rmSync('ballast');
  const left = { error, files: readdirSync('.'), state: state() };
  // With room again, the same write has to get past whatever the failed one left.
  if (error) await write();
  return { ...left, afterwards: state() };
}

const results = {};
for (const name of process.argv.slice(2)) {
  results[name] = [await attempt(writes[name], 0)];
  for (let [tooFew, enough] = [0, 128]; enough - tooFew > 1; ) {
    const pages = (tooFew + enough) / 2;
    results[name].push(await attempt(writes[name], pages));
    if (results[name].at(-1).error) tooFew = pages;
    else enough = pages;
  }
}
console.log(JSON.stringify(results));
