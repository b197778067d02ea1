import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { ByteWriter, parquetWriteBuffer } from 'hyparquet-writer';
import { from, parquet } from 'rowferry';
import { afterAll, expect } from 'vitest';

export const folder = mkdtempSync(join(tmpdir(), 'rowferry-parquet-'));
afterAll(() => rmSync(folder, { recursive: true }));
let made = 0;
export const fresh = (name = `${made++}.parquet`) => join(folder, name);

const instance = await DuckDBInstance.create(':memory:', { threads: '1', autoinstall_known_extensions: 'false' });
const connection = await instance.connect();
export const duck = async (sql) => (await connection.runAndReadAll(sql)).getRowsJson();
export const read = (path) => from(parquet(path).source()).collect();
export const column = async (path) => (await read(path)).map((row) => row.v);

export async function byDuck(query, options = '', path = fresh()) {
  await duck(`COPY (${query}) TO '${path}' (FORMAT parquet ${options && `, ${options}`})`);
  return path;
}

export async function expectSameRows(a, b) {
  expect(await duck(`SELECT count(*) FROM '${a}'`)).toEqual(await duck(`SELECT count(*) FROM '${b}'`));
  expect(await duck(`FROM '${a}' EXCEPT ALL FROM '${b}' LIMIT 3`)).toEqual([]);
}

/** A file of one column with a type that DuckDB does not write. */
export function byLibrary(element, data, options = {}) {
  const path = fresh();
  const schema = [
    { name: 'root', num_children: 1 },
    ...[element].flat().map((part) => ({ name: 'v', repetition_type: 'OPTIONAL', ...part })),
  ];
  writeFileSync(
    path,
    Buffer.from(parquetWriteBuffer({ schema, columnData: [{ name: 'v', data }], statistics: false, ...options })),
  );
  return path;
}

/** A file of one required column and one page, put together byte by byte. */
export function byHand(type, body, crc) {
  const header = new ByteWriter();
  for (const [tag, value] of [
    [0x15, 0],
    [0x15, body.length],
    [0x15, body.length],
    [0x15, crc | 0],
  ]) {
    header.appendUint8(tag);
    header.appendZigZag(value);
  }
  header.appendBytes([0x1c, 0x15, 2, 0x15, 0, 0x15, 6, 0x15, 6, 0, 0]);
  const size = (header.index + body.length) * 2;
  const schema = [0x19, 0x2c, 0x48, 1, 114, 0x15, 2, 0, 0x15, type * 2, 0x25, 0, 0x18, 1, 118, 0];
  const chunk = [
    0x26,
    8,
    0x1c,
    0x15,
    type * 2,
    0x19,
    0x15,
    0,
    0x19,
    0x18,
    1,
    118,
    0x15,
    0,
    0x16,
    2,
    0x16,
    size,
    0x16,
    size,
    0x26,
    8,
    0,
    0,
  ];
  const footer = [0x15, 2, ...schema, 0x16, 2, 0x19, 0x1c, 0x19, 0x1c, ...chunk, 0x16, size, 0x16, 2, 0, 0];
  const path = fresh();
  const mark = Buffer.from('PAR1');
  writeFileSync(
    path,
    Buffer.concat([mark, header.getBytes(), body, Buffer.from([...footer, footer.length, 0, 0, 0]), mark]),
  );
  return path;
}

export const MANY = `SELECT i, (i % 7)::INT AS few, CASE WHEN i % 5 > 0 THEN 'text ' || i END AS s, i % 3 = 0 AS b, i / 7 AS f,
  (i * 1.25)::DECIMAL(20,2) AS d, TIMESTAMP '1960-01-01' + to_microseconds(i * 99999999977) AS t, NULL::INT AS nothing FROM range(5000) r(i)`;
