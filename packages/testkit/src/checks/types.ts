import { from } from '@rowferry/core';
import { type Column, canonicalizer, fillTemplate, findMapping, type Row } from '@rowferry/core/connector';
import { expect } from 'vitest';
import { type Check, check, reads, writes } from '../harness/check.js';
import type { Fixture } from '../harness/fixture.js';
import { BIGINT, column, dealt, keyed, range, TEXT } from '../harness/rows.js';
import { meaningOf, SAMPLED_KINDS, samplesOf, textOf } from '../harness/samples.js';

/** A column's samples side by side with the others', and a last row of NULLs. */
function tableOf(columns: readonly Column[]): Row[] {
  const samples = columns.map(({ type }) => samplesOf(type));
  return range(Math.max(...samples.map(({ length }) => length)) + 1).map((id) => ({
    id,
    ...Object.fromEntries(columns.map(({ name }, i) => [name, samples[i][id] ?? null])),
  }));
}

async function expectRead(fixture: Fixture, columns: readonly Column[], rows: Row[], how: string): Promise<void> {
  const found = (await from(fixture.source()).collect()).sort((a, b) => Number(a.id) - Number(b.id));
  for (const { name, type } of columns) {
    const values = (some: Row[]): unknown[] => some.map((row) => meaningOf(type, row[name]));
    expect(values(found), `${JSON.stringify(type)}, ${how}`).toEqual(values(rows));
  }
}

/** Puts the rows there again as literals, which leaves out the connector's bulk path. */
function insertPlainly(fixture: Fixture, rows: Row[]): Promise<void> {
  return fixture.directly('write', async (connection) => {
    const { dialect } = connection;
    const columns = (await connection.describeTable({ name: fixture.table }))?.columns ?? [];
    const literal = (row: Row, { name, native, type }: Column): string => {
      const [value, line] = [row[name], findMapping(dialect.types, native?.name ?? '')];
      if (value === null) return line?.null ?? 'NULL';
      // The column may have a wider type than was asked for, with a spelling of its own.
      const text = (typeof value === 'string' && canonicalizer(type)(value)) || textOf(value);
      return fillTemplate(line?.write, dialect.literal(text));
    };
    await connection.query(`DELETE FROM ${fixture.table}`);
    for (const row of rows)
      await connection.query(
        `INSERT INTO ${fixture.table} VALUES (${columns.map((each) => literal(row, each)).join(', ')})`,
      );
  });
}

export const typeChecks: Check[] = [
  ...SAMPLED_KINDS.map((kind) =>
    check(`types: ${kind} values and NULL come back unchanged`, [reads], async (fixture, { skip }) => {
      const columns = (await fixture.typesOf(kind)).map((type, i) => column(`v${i}`, type));
      if (columns.length === 0) skip(`It declares no ${kind} type.`);
      const rows = tableOf(columns);
      await fixture.fill(keyed(...columns), rows);
      await expectRead(fixture, columns, rows, 'written and read');
      if (!fixture.capabilities.sql) return;
      await insertPlainly(fixture, rows);
      await expectRead(fixture, columns, rows, 'inserted as literals and read');
    }),
  ),
  check('types: wide integers, text and NULL are stored as they were given', [writes], async (fixture) => {
    const columns = [column('n', BIGINT), column('s', TEXT)];
    const rows = tableOf(columns);
    await fixture.write(keyed(...columns), dealt(rows));
    await fixture.expectStored(rows, 'the stored values', ['id', 'n', 's']);
  }),
];
