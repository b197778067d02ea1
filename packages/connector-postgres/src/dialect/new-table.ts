import { createHash } from 'node:crypto';
import { type Dialect, type NewTable, quoteTable, type TableName } from '@rowferry/core/connector';
import { GREATEST, type Sequence, sequenceOf } from './sequence.js';

export const MAX_NAME_BYTES = 63;

/** A name made of parts, which a digest keeps distinct where it has to be shortened. */
function composedName(...parts: string[]): string {
  const whole = parts.join('_');
  if (Buffer.byteLength(whole) <= MAX_NAME_BYTES) return whole;
  const kept = [...whole];
  while (Buffer.byteLength(kept.join('')) > MAX_NAME_BYTES - 9) kept.pop();
  return `${kept.join('')}_${createHash('sha256').update(whole).digest('hex').slice(0, 8)}`;
}

function optionsOf({ start, increment, min, max, cache, cycle }: Sequence): string[] {
  const options = [
    increment !== '1' && `INCREMENT BY ${increment}`,
    min && `MINVALUE ${min}`,
    max && `MAXVALUE ${max}`,
    (start !== '1' || min || max) && `START WITH ${start}`,
    cache !== '1' && `CACHE ${cache}`,
    cycle && 'CYCLE',
  ];
  return options.filter((option) => typeof option === 'string');
}

function fits(type: string, sequence: Sequence | undefined): boolean {
  const greatest = GREATEST.get(type);
  const numbers = [sequence?.start, sequence?.min, sequence?.max, sequence?.last].map((text) => BigInt(text ?? 0));
  return greatest !== undefined && numbers.every((number) => number <= greatest && number >= -greatest - 1n);
}

/** A counter is an identity, unless the source has a sequence of its own for it, or the column's type allows none. */
function counterSql(
  dialect: Dialect,
  name: TableName,
  { column, sql, sequence: given }: NewTable['columns'][number],
): string[] {
  const { quote, literal } = dialect;
  const table = quoteTable(dialect, name);
  const alter = `ALTER TABLE ${table} ALTER ${quote(column.name)}`;
  const sequence = quoteTable(dialect, { ...name, name: given ?? composedName(name.name, column.name, 'seq') });
  const source = sequenceOf(column);
  const options = source ? optionsOf(source) : [];
  const position = (found: string): string[] =>
    source?.last === undefined ? [] : [`SELECT setval(${found}, ${source.last}, ${source.called})`];
  if (fits(sql, source) && !(given && source?.identity === '')) {
    const all = given ? [`SEQUENCE NAME ${sequence}`, ...options] : options;
    const when = source?.identity === 'a' ? 'ALWAYS' : 'BY DEFAULT';
    return [
      `${alter} ADD GENERATED ${when} AS IDENTITY${all.length > 0 ? ` (${all.join(' ')})` : ''}`,
      ...position(`pg_get_serial_sequence(${literal(table)}, ${literal(column.name)})`),
    ];
  }
  // A column that is cast has no use for the limit of its old type.
  const type = source && column.native ? [`AS ${source.type}`] : [];
  const owner = given && source?.owned === false ? [] : [`OWNED BY ${table}.${quote(column.name)}`];
  return [
    ['CREATE SEQUENCE', sequence, ...type, ...options, ...owner].join(' '),
    `${alter} SET DEFAULT nextval(${literal(sequence)})`,
    ...position(literal(sequence)),
  ];
}

/** Building a key over loaded rows is several times as fast as keeping it up during the load. */
export function finishTable(dialect: Dialect, name: TableName, { columns, key, keyClause }: NewTable): string[] {
  const counters = columns.flatMap((entry) => (entry.column.autoIncrement ? counterSql(dialect, name, entry) : []));
  if (key.length === 0) return counters;
  const clause = keyClause ?? `PRIMARY KEY (${key.map(dialect.quote).join(', ')})`;
  return [`ALTER TABLE ${quoteTable(dialect, name)} ADD ${clause}`, ...counters];
}
