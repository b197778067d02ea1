import type { NewTable, TableColumn, TableDetails } from '../../contracts/index.js';
import { isCounted } from '../../sql/ddl/new-table.js';
import type { TableSpec } from '../table-spec.js';
import { translateDefault } from './defaults.js';
import type { Translation } from './translation.js';
import { clausesOf, keepsAllTypes, keepsType, NO_CHECKS, translateProperties } from './translation.js';

type NewColumn = NewTable['columns'][number];

/** An enum as the target has them. Undefined where it has none, or has got this one with the column's own type. */
function asEnum(
  { dialect, names, enums, targetTypes }: Translation,
  { name: table }: TableSpec,
  entry: NewColumn,
): NewColumn | undefined {
  const { type, native, name } = entry.column;
  if (!type.values || native?.dialect === dialect.name) return undefined;
  const own = native?.requires?.at(-1)?.name;
  const wanted = own?.replace(/^.*\.|"/g, '') ?? `${table.name}_${name}`;
  const { values } = type;
  const freeName = (): string => {
    const candidate = names.take('relations', table.name, wanted);
    // One with the same values may be from an earlier copy, and serves again.
    const differs =
      targetTypes?.has(candidate) && JSON.stringify(targetTypes.get(candidate)) !== JSON.stringify(values);
    return differs ? freeName() : candidate;
  };
  const made = (own && enums.get(own)) || dialect.enumType?.({ ...table, name: freeName() }, values);
  if (own) enums.set(own, made);
  return made && { column: { ...entry.column, native: made }, sql: made.sql };
}

/** Gives a new table's columns their enums, defaults and comments, and lists what they cannot have. */
export function translateColumns(translation: Translation, spec: TableSpec, details: TableDetails): NewTable {
  const { dialect, names, notCarried } = translation;
  const table = spec.name.name;
  const design = spec.design as NewTable;
  const ownTypes = keepsAllTypes(translation, design) || !details.properties?.some(({ needsTypes }) => needsTypes);
  const columns = design.columns.map((plain, place): NewColumn => {
    const { name, type, counter } = plain.column;
    const autoIncrement = dialect.countersAnywhere
      ? isCounted(dialect, spec.schema.columns[place])
      : plain.column.autoIncrement;
    const original = spec.selected.table?.columns.find((column) => column.name === name) as TableColumn;
    const { comment, default: fallback, clause, properties = [], ...own } = details.columns.get(name) ?? {};
    const leave = (kind: string, reason: string): void => void notCarried.push({ kind, table, name, reason });
    const kept = keepsType(translation, plain.column);
    const entry = asEnum(translation, spec, plain) ?? plain;
    const suffix: string[] = [];

    if (original.generated) leave('generation', 'It gets the values, as an ordinary column.');
    if (original.autoIncrement && !autoIncrement)
      leave(
        'counter',
        `Only ${dialect.countersAnywhere ? 'an integer column' : 'a primary key of one integer'} gets one.`,
      );
    else if (counter?.hidden)
      leave(
        'counter position',
        'This user may not read it. The next id is past the copied ones, and may have been used before.',
      );
    if (fallback && !original.generated && !/^null$/i.test(fallback.standard)) {
      const lacking = kept ? dialect.lacks?.(fallback.sql) : undefined;
      const asItIs = kept && !fallback.dependent && !lacking && dialect.takesDefault?.(fallback.sql) !== false;
      const { sql, losesZone } =
        (asItIs ? { sql: fallback.sql } : translateDefault(fallback, plain.column, entry.sql, dialect)) ?? {};
      const taken = sql !== undefined && dialect.takesDefault?.(sql) !== false;
      if (taken) suffix.push(`DEFAULT ${sql}`);
      else leave('default', lacking ?? `${fallback.sql} does not translate.`);
      if (taken && losesZone)
        leave('zone of default', "New rows get the time in their session's zone, and the copied ones are in UTC.");
    }
    const given = clause
      ? [{ kind: 'clause', clause, reason: `${clause} does not translate.` }, ...properties]
      : properties;
    suffix.push(...clausesOf(translateProperties({ ...translation, alike: kept }, { table, name }, given)));
    const inline = comment ? dialect.inlineComment?.(comment) : undefined;
    if (inline) suffix.push(inline);
    else if (comment && !dialect.commentOn('', '', comment)) leave('comment', 'The target has no place for it.');
    if (type.values?.length && entry === plain && !kept) {
      if (dialect.enforcesChecks === false) leave('enum', NO_CHECKS);
      else suffix.push(`CHECK (${dialect.quote(name)} IN (${type.values.map(dialect.literal).join(', ')}))`);
    }
    const unfit = kept && own.type ? dialect.lacks?.(own.type) : undefined;
    if (unfit) leave('type', unfit);
    if (!original.nullable && entry.column.nullable) leave('NOT NULL', 'A conversion may store NULL in it.');
    // Some databases let a primary key hold NULL.
    const nullable = entry.column.nullable || (kept && original.nullable);
    return {
      column: { ...entry.column, nullable, autoIncrement },
      sql: (kept && ownTypes && !unfit && own.type) || entry.sql,
      suffix: suffix.map((part) => ` ${part}`).join(''),
      sequence:
        translation.alike && autoIncrement && own.sequence
          ? names.take('relations', table, own.sequence, 'sequence')
          : undefined,
    };
  });
  return { ...design, columns };
}
