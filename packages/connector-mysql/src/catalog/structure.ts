import type { ColumnDetails, Index, OtherObject, Property, TableDetails } from '@rowferry/core/connector';
import { SchemaDetails } from '@rowferry/core/connector';
import { literal } from '../dialect/dialect.js';
import { textOf } from '../dialect/sql-text.js';
import type { Catalog } from './catalog.js';
import { isJsonCheck } from './columns.js';
import type { ColumnDefinition, IndexDefinition, TableDefinition } from './create-table.js';
import { defaultExpression, expression } from './expression.js';
import { LOST, trueDefaults } from './garbled.js';
import type { StoredName } from './stored-name.js';

/** Lists something of a table that no copy carries. */
type ListOmission = (kind: string, name: string, reason?: string) => void;

const GARBLED = 'The catalogue garbles its text.';

/** The options of InnoDB that need nothing of the server that they are copied to. */
const PORTABLE =
  /^(?:STATS_\w+|(?:MAX|MIN)_ROWS|AVG_ROW_LENGTH|CHECKSUM|PACK_KEYS|DELAY_KEY_WRITE)=|^ROW_FORMAT=DYNAMIC$/;

/** The collation is spelled out, since a character set's default one differs between versions. */
function tableProperties(
  table: TableDefinition,
  name: string,
  collation: string | null,
  omit: ListOmission,
): Property[] {
  const charset = `DEFAULT CHARSET=${collation?.split('_')[0]}${collation === 'binary' ? '' : ` COLLATE ${collation}`}`;
  const clauses = collation ? [charset] : [];
  const innodb = table.options.get('ENGINE') === 'InnoDB';
  for (const [option, value] of table.options) {
    if (['CHARSET', 'COLLATE', 'COMMENT', 'AUTO_INCREMENT'].includes(option)) continue;
    if (option === 'ENGINE') {
      if (!innodb) omit('engine', name, `It is a ${value} table in the source.`);
    } else if (innodb && PORTABLE.test(`${option}=${value}`)) clauses.push(`${option}=${value}`);
    // The value is not told, since that of CONNECTION has a password in it.
    else omit('table option', option, 'How a table is stored is left to the target.');
  }
  return clauses.map((clause) => ({
    kind: clause.startsWith('DEFAULT CHARSET') ? 'default collation' : 'table option',
    clause,
    unlisted: true,
  }));
}

function columnProperties(column: ColumnDefinition, omit: ListOmission): Property[] {
  const properties: Property[] = /\bzerofill\b/.test(column.type) ? [{ kind: 'zerofill' }] : [];
  for (const clause of column.clauses) {
    // The table's history is listed.
    if (clause.endsWith('SYSTEM VERSIONING')) continue;
    if (clause.startsWith('SRID')) properties.push({ kind: 'SRID', clause });
    else if (clause !== 'INVISIBLE') omit('column option', column.name, `${clause} is left out.`);
    else if (column.generated?.startsWith('ROW')) omit('invisibility', column.name);
    else properties.push({ kind: 'invisibility', clause });
  }
  return properties;
}

/** The strings of a primary key that takes only the start of some. They need no shorter types, as a whole key would. */
async function prefixKeyTypes(
  catalog: Catalog,
  name: StoredName,
  table: TableDefinition,
): Promise<Map<string, string | undefined>> {
  const parts = table.indexes.find(({ kind }) => kind === 'PRIMARY')?.parts ?? [];
  if (!parts.some(({ prefix }) => prefix)) return new Map();
  const strings = (await catalog.columns(name, table)).columns.filter(
    (column) => ['text', 'binary'].includes(column.type.kind) && parts.some((part) => part.column === column.name),
  );
  return new Map(strings.map((column) => [column.name, column.native?.sql]));
}

function columnDetails(column: ColumnDefinition, sql: string | undefined, omit: ListOmission): ColumnDetails {
  const garbled = sql === LOST || (sql === column.default && sql?.includes(LOST));
  if (garbled) omit('default', column.name, GARBLED);
  else if (/^float(?!\()/.test(column.type) && Math.abs(Number(Number(sql).toPrecision(6)) - Number(sql)) > 0)
    omit('default digits', column.name, 'MySQL and MariaDB round it to six digits when they alter the table.');
  return {
    comment: column.comment || undefined,
    default: sql === undefined || garbled ? undefined : defaultExpression(sql),
    clause: column.onUpdate && `ON UPDATE ${column.onUpdate.toUpperCase()}`,
    properties: columnProperties(column, omit),
  };
}

const restOf = ({ list, options }: IndexDefinition): string => [list, ...options].join(' ');

/** An index that another kind of database would get without these is still of use. */
function indexProperties({ options }: IndexDefinition): Property[] {
  return [
    ...(options.includes('COMMENT') ? [{ kind: 'index comment' }] : []),
    ...(options.includes('INVISIBLE') || options.includes('IGNORED') ? [{ kind: 'invisibility' }] : []),
  ];
}

const overlaps = ({ list }: IndexDefinition): boolean => list.endsWith(' WITHOUT OVERLAPS)');

function indexOf(index: IndexDefinition): Index {
  const { name, kind, parts } = index;
  const unique = kind === 'UNIQUE';
  // The same index on whole columns serves the same queries, but would be a weaker constraint.
  const whole = (unique || kind === '') && parts.every(({ column, prefix }) => column && !(unique && prefix));
  const columns = parts.map(({ column, descending }) => ({ name: column as string, descending }));
  return {
    name,
    unique,
    columns: whole ? columns : undefined,
    native: { kind, rest: restOf(index) },
    properties: whole ? indexProperties(index) : [],
  };
}

function primaryKeyOf(index: IndexDefinition, omit: ListOmission): TableDetails['primaryKey'] {
  if (overlaps(index)) return void omit('index option', index.name, 'It gets the ends of its period as columns.');
  const prefix = index.parts.some((part) => part.prefix) ? [{ kind: 'key prefix' }] : [];
  return { native: `PRIMARY KEY ${restOf(index)}`, properties: [...indexProperties(index), ...prefix] };
}

function addConstraints(details: TableDetails, table: TableDefinition, omit: ListOmission): void {
  for (const index of table.indexes) {
    if (index.kind === 'PRIMARY') details.primaryKey = primaryKeyOf(index, omit);
    else if (overlaps(index)) omit('index', index.name, 'It needs a period.');
    else if (index.list.includes(LOST)) omit('index', index.name, GARBLED);
    else details.indexes.push(indexOf(index));
  }
  for (const check of table.checks) {
    const { name, condition } = check;
    if (check.notEnforced) omit('check', name, 'The source does not enforce it.');
    else if (condition.includes(LOST)) omit('check', name, GARBLED);
    else if (!isJsonCheck(table, check)) details.checks.push({ name, condition: expression(condition) });
  }
  // An action that is spelled out may be stored as another, although it is the default.
  details.foreignKeys = new Map(
    table.foreignKeys.map(({ name, onDelete, onUpdate }) => {
      const actions = [onDelete && `ON DELETE ${onDelete}`, onUpdate && `ON UPDATE ${onUpdate}`];
      return [name, { native: actions.filter(Boolean).join(' ') }];
    }),
  );
}

async function describeTable(
  catalog: Catalog,
  name: StoredName,
  table: TableDefinition | undefined,
  collation: string | null,
  schema: SchemaDetails,
): Promise<void> {
  if (!table) return;
  const details = schema.of(name.name);
  const omit: ListOmission = (kind, what, reason) =>
    void schema.others.push({ kind, name: what, table: name.name, reason });
  const comment = table.options.get('COMMENT');
  details.comment = comment && textOf(comment);
  details.properties = tableProperties(table, name.name, collation, omit);
  const defaults = await trueDefaults(catalog.ask, name, table.columns);
  const types = await prefixKeyTypes(catalog, name, table);
  for (const column of table.columns) {
    const own = columnDetails(column, defaults.get(column.name) ?? column.default, omit);
    details.columns.set(column.name, { ...own, type: types.get(column.name) });
  }
  addConstraints(details, table, omit);

  if (table.columns.some(({ type }) => /^(?:enum|set)\(.*\?/s.test(type)))
    for (const [column, doubt] of (await catalog.columns(name, table)).doubts) omit('members', column, doubt);
  for (const period of table.periods.keys()) if (period !== 'SYSTEM_TIME') omit('period', period);
  for (const line of table.unknown) omit('definition', name.name, `${line} is left out.`);
  if (table.partial) {
    const hidden = 'its other columns, and its checks, keys, indexes and options';
    omit('hidden', name.name, `This user has rights on single columns only, which may hide ${hidden}.`);
  }
}

/** The kinds of object of which the catalogue shows this user none, or not all. It gives no sign of that. */
async function hiddenKinds(catalog: Catalog, schema: string, tables: readonly string[]): Promise<OtherObject[]> {
  const grants = await catalog.grants();
  const seesRoutines =
    grants.has('SELECT') ||
    grants.has('SHOW_ROUTINE') ||
    (!catalog.server.dataDictionary && grants.has('SELECT', 'mysql', 'proc')) ||
    ['EXECUTE', 'ALTER ROUTINE', 'CREATE ROUTINE'].some((privilege) => grants.has(privilege, schema));
  const kinds: [name: string, seen: boolean, privilege: string][] = [
    ['tables', grants.has('SELECT', schema), 'SELECT'],
    ['triggers', tables.every((table) => grants.has('TRIGGER', schema, table)), 'TRIGGER'],
    ['routines', seesRoutines, 'EXECUTE'],
    ['events', grants.has('EVENT', schema), 'EVENT'],
  ];
  return kinds.flatMap(([name, seen, privilege]) =>
    seen
      ? []
      : { kind: 'hidden', name, reason: `Without ${privilege} on the database, this user may not see them all.` },
  );
}

export async function describeSchema(catalog: Catalog, schema: string, only?: string): Promise<SchemaDetails> {
  const rows = async (sql: string): Promise<string[][]> =>
    (await catalog.ask(`SELECT ${sql} ORDER BY 1`)) as string[][];
  const within = (column: string, tableColumn?: string): string =>
    `WHERE ${column} = ${literal(schema)}${only !== undefined && tableColumn ? ` AND ${tableColumn} = ${literal(only)}` : ''}`;
  const details = new SchemaDetails();
  const { others } = details;
  const relations = await rows(
    `TABLE_NAME, TABLE_TYPE, CREATE_OPTIONS, TABLE_COLLATION FROM information_schema.TABLES ${within('TABLE_SCHEMA', 'TABLE_NAME')}`,
  );
  const isTable = (kind: string): boolean => !kind.endsWith('VIEW') && kind !== 'SEQUENCE';
  const definitions = await catalog.definitionsOf(
    relations.flatMap(([name, kind]) => (isTable(kind) ? { schema, name } : [])),
  );
  for (const [name, kind, options, collation] of relations) {
    if (isTable(kind)) await describeTable(catalog, { schema, name }, definitions.shift(), collation, details);
    else others.push({ kind: kind.toLowerCase(), name });
    if (kind === 'SYSTEM VERSIONED') others.push({ kind: 'history', name, table: name });
    if (options?.includes('partitioned')) others.push({ kind: 'partitioning', name, table: name });
  }
  for (const [name, table] of await rows(
    `TRIGGER_NAME, EVENT_OBJECT_TABLE FROM information_schema.TRIGGERS ${within('EVENT_OBJECT_SCHEMA', 'EVENT_OBJECT_TABLE')}`,
  ))
    others.push({ kind: 'trigger', name, table });
  for (const [name] of await rows(`ROUTINE_NAME FROM information_schema.ROUTINES ${within('ROUTINE_SCHEMA')}`))
    others.push({ kind: 'routine', name });
  for (const [name] of await rows(`EVENT_NAME FROM information_schema.EVENTS ${within('EVENT_SCHEMA')}`))
    others.push({ kind: 'event', name });
  others.push(...(await hiddenKinds(catalog, schema, [...details.tables.keys()])));
  return details;
}
