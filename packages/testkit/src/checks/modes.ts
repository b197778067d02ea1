import type { SinkOptions } from '@rowferry/core';
import type { Mode, Row } from '@rowferry/core/connector';
import { expect } from 'vitest';
import { type Check, check, mode, sql, writes } from '../harness/check.js';
import type { Fixture } from '../harness/fixture.js';
import { column, dealt, INT, keyed, LABELS, labelled, TEXT } from '../harness/rows.js';

const OLD = labelled('old', 1, 9);
const NEW = labelled('new', 2, 3, 4);

type Send = (rows: Row[]) => ReturnType<Fixture['write']>;

/** Runs a check in each way that core has of writing: one partition or several, staged or straight in. */
function inEachLayout(name: Mode, claim: string, run: (fixture: Fixture, send: Send) => Promise<void>): Check {
  return check(`modes: ${name} ${claim}`, [mode(name), writes], async (first, { another }) => {
    const { sql } = first.capabilities;
    const ways: SinkOptions[] = sql ? [{}, { atomic: false }] : [{}];
    for (const partitions of [1, 3]) {
      for (const [i, way] of ways.entries()) {
        const fixture = sql || partitions === 1 ? first : await another();
        fixture.table = `kit_${partitions}_${i}`;
        const send: Send = (rows) => fixture.write(LABELS, dealt(rows, partitions), { mode: name, ...way });
        const [table] = (await send(OLD)).tables;
        expect([table.rowsWritten, table.partitions.length], 'rows and partitions').toEqual([2, partitions]);
        await fixture.expectStored(OLD, 'the rows of a target that was missing');
        if (sql) await fixture.expectRefused(`INSERT INTO ${fixture.table} VALUES (1, 'twin')`, 'a repeated key');
        await run(fixture, send);
      }
    }
  });
}

export const modeChecks: Check[] = [
  inEachLayout('create', 'refuses a target that exists', async (fixture, send) => {
    await expect(send(NEW)).rejects.toMatchObject({ code: 'exists' });
    await fixture.expectStored(OLD);
  }),
  inEachLayout('append', 'adds rows', async (fixture, send) => {
    await send(NEW);
    await fixture.expectStored([...OLD, ...NEW]);
  }),
  inEachLayout('replace', 'leaves only the new rows, even if there are none', async (fixture, send) => {
    await send(labelled('new', 1, 2, 3));
    await fixture.expectStored(labelled('new', 1, 2, 3));
    await send([]);
    await fixture.expectStored([]);
  }),
  inEachLayout('upsert', 'updates by key and inserts the rest', async (fixture, send) => {
    await send(labelled('new', 1, 5));
    await fixture.expectStored([...labelled('new', 1, 5), ...labelled('old', 9)]);
  }),
  inEachLayout('skip', 'leaves a target that exists alone', async (fixture, send) => {
    expect((await send(NEW)).tables[0].status).toBe('skipped');
    await fixture.expectStored(OLD);
  }),
  check('modes: upsert refuses a key twice, unless latestBy picks one', [sql, mode('upsert')], async (fixture) => {
    const schema = keyed(column('label', TEXT), column('version', INT));
    const rows = dealt([1, 3, null, 2].map((version) => ({ id: 1, label: `v${version}`, version })));
    await expect(fixture.write(schema, rows, { mode: 'upsert' })).rejects.toMatchObject({ code: 'value' });
    await fixture.write(schema, rows, { mode: 'upsert', latestBy: 'version' });
    await fixture.expectStored(labelled('v3', 1));
  }),
  check(
    'modes: upsert stores a change that a collation or a NULL would hide',
    [sql, mode('upsert')],
    async (fixture) => {
      const rows = (...labels: (string | null)[]): Row[] => labels.map((label, i) => ({ id: i + 1, label }));
      const changed = rows('A', 'a ', 'á', null, '', 'a', null);
      await fixture.write(LABELS, dealt(rows('a', 'a', 'a', 'a', null, 'a', null)), { mode: 'upsert' });
      await fixture.write(LABELS, dealt(changed), { mode: 'upsert' });
      await fixture.expectStored(changed);
    },
  ),
  check('modes: columns match by name, and a default fills the rest', [sql, mode('append')], async (fixture) => {
    await fixture.execute(`CREATE TABLE ${fixture.table} (label VARCHAR(9), n INTEGER DEFAULT 7 NOT NULL, id INTEGER)`);
    await fixture.write(LABELS, dealt(NEW), { mode: 'append' });
    await fixture.expectStored(
      NEW.map((row) => ({ ...row, n: 7 })),
      'the stored rows',
      ['id', 'label', 'n'],
    );
  }),
];
