import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fitText } from '../../convert/fit-batch.js';
import { Misfit } from '../value/misfit.js';
import { textBatch } from './batch.js';
import { hasNullAmong, joinText, splitText } from './text.js';

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 1, numRuns: 1000 });
const cell = fc.option(fc.string({ unit: fc.constantFrom(...'\\\t\n\rNnt!\0é😀\ufeff\u2028'), maxLength: 4 }));
const tables = fc.array(fc.tuple(cell, cell, cell));
const names = ['a', '__proto__', '"}\n'];
const schema = { columns: names.map((name) => ({ name, type: { kind: 'text' }, nullable: true })) };

const escaped = (text) =>
  text?.replaceAll('\\', '\\\\').replaceAll('\t', '\\t').replaceAll('\n', '\\n').replaceAll('\r', '\\r') ?? '\\N';
const plainText = (rows) => Buffer.from(rows.map((row) => `${row.map(escaped).join('\t')}\n`).join(''));

test('cells survive their text form', () => {
  check(tables, (rows) => {
    expect(joinText(rows)).toEqual(plainText(rows));
    expect(splitText(plainText(rows))).toEqual(rows);
  });
});

test('any slice of a text batch decodes to its rows', () => {
  check(tables, fc.nat(), (rows, cut) => {
    const start = cut % (rows.length + 1);
    const decoded = textBatch(schema, plainText(rows)).slice(start, rows.length).rows();
    expect(decoded.map(Object.entries)).toEqual(
      rows.slice(start).map((row) => row.map((value, i) => [names[i], value])),
    );
  });
});

test('fitting a text batch equals fitting it cell by cell', () => {
  const convert = (text) => (text.includes('!') ? new Misfit('is loud') : text === '' ? null : text.replace('t', '\t'));
  const role = fc.constantFrom('omit', 'copy', 'convert', 'require');
  check(
    tables,
    fc.tuple(role, role, role).filter((roles) => roles.some((one) => one !== 'omit')),
    (rows, roles) => {
      const steps = roles.map((one, i) => ({
        name: names[i],
        plan: one === 'omit' ? undefined : { target: { nullable: one !== 'require' } },
        convert: one === 'convert' ? convert : undefined,
        required: one === 'require',
      }));
      const kept = rows
        .map((row) => row.map((value, i) => (roles[i] === 'convert' && value !== null ? convert(value) : value)))
        .filter((row) =>
          row.every((value, i) => !(value instanceof Misfit) && (value !== null || roles[i] !== 'require')),
        )
        .map((row) => row.filter((_, i) => roles[i] !== 'omit'));
      let dropped = 0;
      const fitted = fitText(textBatch(schema, plainText(rows)), steps, schema, {
        count() {},
        keep() {},
        drop: () => dropped++,
      });
      expect([fitted.text(), fitted.size, dropped]).toEqual([plainText(kept), kept.length, rows.length - kept.length]);
    },
  );
});

test('a NULL is found in just the marked columns, and a text that looks like one is not', () => {
  const marks = fc.tuple(fc.boolean(), fc.boolean(), fc.boolean());
  const lookalike = fc.oneof(cell, fc.constantFrom('\\N', 'a\\N', ''));
  check(fc.array(fc.tuple(lookalike, lookalike, lookalike), { maxLength: 4 }), marks, (rows, marked) => {
    expect(hasNullAmong(joinText(rows), marked)).toBe(
      rows.some((row) => row.some((one, i) => marked[i] && one === null)),
    );
  });
});
