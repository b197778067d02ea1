import type { NewTable } from '@rowferry/core/connector';
import { lacksCollation } from './new-table.js';
import type { Server } from './server.js';
import { withoutQuoted } from './sql-text.js';

/** What follows the columns of a new table. `collation` is for one that brings none from a source of this kind. */
export function tableOptions(
  collation: string,
  { columns, options = [] }: Pick<NewTable, 'columns' | 'options'>,
): string {
  const isCharset = (option: string): boolean => option.startsWith('DEFAULT CHARSET=');
  // A column that was cast to text names no character set, and the source's default might not hold its values.
  const keepsCharset = options.some(isCharset) && columns.every(({ column }) => column.native);
  const own = keepsCharset
    ? options
    : [
        `ROW_FORMAT=DYNAMIC DEFAULT CHARSET=utf8mb4 COLLATE=${collation}`,
        ...options.filter((option) => !isCharset(option) && !option.startsWith('ROW_FORMAT=')),
      ];
  const next = columns.find(({ column }) => column.autoIncrement)?.column.counter?.next;
  const position = next !== undefined && /^\d+$/.test(next) ? [`AUTO_INCREMENT=${next}`] : [];
  return ['ENGINE=InnoDB', ...own, ...position].join(' ');
}

/** Syntax that later versions print, and that earlier ones refuse or, worse, ignore. */
const NEWER: readonly [pattern: RegExp, what: string, has: (server: Server) => boolean][] = [
  [/^\(.*\sDESC[,)]|^PRIMARY KEY .*\sDESC[,)]/s, 'descending indexes', (server) => server.descendingIndexes],
  [/^\(.*\).* (?:INVISIBLE|IGNORED)\b/s, 'invisible indexes', (server) => server.invisibleIndexes],
  [/^\((?:.*,)?\(/s, 'expressions in indexes and defaults', (server) => server.functionalIndexes],
  [/^INVISIBLE$/, 'invisible columns', (server) => server.invisibleColumns],
  [/^SRID /, 'columns with an SRID', (server) => server.dataDictionary],
];

/** Says why a server cannot take a clause that another version of it has printed. */
export function lacks(server: Server, sql: string): string | undefined {
  const bare = withoutQuoted(sql);
  const collation = /\bCOLLATE (\w+)/i.exec(bare)?.[1];
  if (collation && lacksCollation(server, collation)) return `${server.label} has no collation ${collation}.`;
  const found = NEWER.find(([pattern, , has]) => !has(server) && pattern.test(bare));
  return found && `${server.label} has no ${found[1]}.`;
}
