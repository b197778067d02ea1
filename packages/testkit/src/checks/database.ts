import { copy, from, type Reject } from '@rowferry/core';
import { expect } from 'vitest';
import { type Check, check, mode, sql } from '../harness/check.js';
import { dealt, LABELS, labelled } from '../harness/rows.js';

export const databaseChecks: Check[] = [
  check(
    'errors: a repeated key is the fault of the rows, and a missing table is not found',
    [sql, mode('append')],
    async (fixture) => {
      await fixture.fill(LABELS, labelled('old', 1));
      const again = fixture.write(LABELS, dealt(labelled('new', 2, 1)), { mode: 'append' });
      await expect(again, "diagnose must give the kind 'data'").rejects.toMatchObject({ code: 'value' });
      await fixture.expectStored(labelled('old', 1));
      await expect(from(fixture.source({ table: 'absent' })).collect()).rejects.toMatchObject({ code: 'not_found' });
    },
  ),
  check('errors: a row that the database refuses is set aside', [sql, mode('append')], async (fixture, { skip }) => {
    if (!(await fixture.dialect()).savepoints) skip('Its dialect has no savepoints.');
    await fixture.fill(LABELS, labelled('old', 1));
    const rejects: Reject[] = [];
    const options = { rejects: (reject: Reject) => rejects.push(reject) };
    await fixture.write(LABELS, dealt(labelled('new', 2, 1, 3)), { mode: 'append' }, options);
    expect(rejects.map(({ row }) => row)).toEqual([{ id: '1', label: 'new' }]);
    await fixture.expectStored([...labelled('old', 1), ...labelled('new', 2, 3)]);
  }),
  check('copy: a whole database keeps its keys, or lists them as not carried', [sql], async (source, { another }) => {
    const target = await another();
    await source.execute(
      'CREATE TABLE parent (id INTEGER PRIMARY KEY, label VARCHAR(9) UNIQUE)',
      'CREATE TABLE child (id INTEGER PRIMARY KEY, parent_id INTEGER, FOREIGN KEY (parent_id) REFERENCES parent (id))',
      "INSERT INTO parent VALUES (1, 'one')",
      'INSERT INTO child VALUES (5, 1)',
    );
    const { notCarried = [] } = await copy(source.database, target.database, { verify: true });
    target.table = 'child';
    await target.expectStored([{ id: 5, parent_id: 1 }], 'the copied rows', ['id', 'parent_id']);
    for (const [kinds, values] of [
      [['primary key'], 'child VALUES (5, 1)'],
      [['foreign key'], 'child VALUES (6, 2)'],
      [['index', 'structure'], "parent VALUES (2, 'one')"],
    ] as [string[], string][]) {
      if (notCarried.some(({ kind }) => kinds.includes(kind))) continue;
      await target.expectRefused(`INSERT INTO ${values}`, `a row that breaks the ${kinds[0]}`);
    }
  }),
  check('copy: a cursor takes the new rows', [sql, mode('append'), mode('upsert')], async (source, { another }) => {
    const target = await another();
    for (const ids of [[1, 2], [3]]) {
      await source.write(LABELS, dealt(labelled('new', ...ids)), { mode: 'append' });
      await copy(source.database, target.database, { tables: [source.table], cursor: 'id' });
    }
    await target.expectStored(labelled('new', 1, 2, 3));
  }),
];
