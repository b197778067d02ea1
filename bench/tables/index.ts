import { lineitem } from './lineitem.js';
import type { Column, Table } from './table.js';

const id: Column = { name: 'id', type: 'bigint', required: true, value: 'g' };
const text = (name: string, value: string): Column => ({
  name,
  type: 'text',
  mariadbType: 'longtext',
  awkward: 'text',
  value,
});

/** Wide text, full of what needs escaping and of characters beyond ASCII. */
const notes: Table = {
  name: 'notes',
  key: 'id',
  rows: 200_000,
  columns: [
    id,
    ...Array.from({ length: 8 }, (_, i) =>
      text(
        `note${i}`,
        String.raw`repeat(substr(md5((g + ${i})::text), 1, 6) || E'\tC:\\dir "é" 語🙂\r\n', 1 + (g + ${i}) % 5)`,
      ),
    ),
  ],
};

/** The last digit is never zero, so that every database prints six. */
const moment = "timestamp '2020-01-01' + ((random() * 1e13)::bigint * 10 + 1) * interval '1 microsecond'";

const events: Table = {
  name: 'events',
  key: 'id',
  rows: 500_000,
  columns: [
    id,
    ...['created', 'updated'].map((name) => ({ name, type: 'timestamp', mariadbType: 'datetime(6)', value: moment })),
    {
      name: 'detail',
      type: 'json',
      awkward: 'text',
      value: "json_build_object('id', g, 'tags', ARRAY['a\"b', md5(g::text)], 'score', round(random()::numeric, 4))",
    },
    {
      name: 'body',
      type: 'bytea',
      mariadbType: 'longblob',
      awkward: 'bytes',
      value: "decode(repeat(md5(g::text), 1 + g % 12), 'hex')",
    },
  ],
};

/** Nine tenths of the keys are consecutive, and the rest are spread over all that a bigint has left. */
const skewed: Table = {
  ...lineitem,
  name: 'skewed',
  staleColumn: undefined,
  columns: [{ ...id, value: 'CASE WHEN g % 10 = 0 THEN g * 900000000000 ELSE g END' }, ...lineitem.columns.slice(1)],
};

/** A megabyte in each cell. */
const cells: Table = {
  name: 'cells',
  key: 'id',
  rows: 1000,
  columns: [id, text('body', 'repeat(md5(g::text), 32768)')],
};

export const tables = { lineitem, notes, events, skewed, cells };
