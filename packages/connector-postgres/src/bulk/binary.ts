import type { Column } from '@rowferry/core/connector';

/** The types whose binary form means the same on every server. That of an interval does not, now that it has infinity. */
const PORTABLE = new Set([
  ...['bool', 'int2', 'int4', 'int8', 'numeric', 'float4', 'float8', 'bpchar', 'varchar', 'text', 'bytea'],
  ...['date', 'time', 'timestamp', 'timestamptz', 'json', 'jsonb', 'uuid'],
]);

/** What binary COPY has before its rows, with no flags and no extension, and after them. */
export const HEADER = Buffer.from('PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0', 'latin1');
export const TRAILER = Buffer.of(0xff, 0xff);

/** Binary COPY spares both servers the printing and parsing of numbers and dates. It takes the very same types on each. */
export function binaryFormat(columns: readonly Column[]): string | undefined {
  // Text drops the trailing spaces of a character column without a length, and the result must not depend on the path.
  const portable = columns.every(({ native }) => native && PORTABLE.has(native.name) && native.sql !== 'bpchar');
  return portable
    ? JSON.stringify(['postgres', ...columns.map(({ native }) => [native?.name, native?.sql])])
    : undefined;
}
