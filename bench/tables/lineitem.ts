import type { Table } from './table.js';

const randomDate = "date '1992-01-01' + (random() * 2500)::int";

/** Shaped like TPC-H's lineitem: 17 columns, about 127 MB as text per million rows. */
export const lineitem: Table = {
  name: 'lineitem',
  key: 'id',
  rows: 1_000_000,
  staleColumn: 'suppkey',
  columns: [
    { name: 'id', type: 'bigint', required: true, value: 'g' },
    { name: 'orderkey', type: 'bigint', required: true, value: 'g / 4 + 1' },
    { name: 'partkey', type: 'int', required: true, value: '(random() * 200000)::int' },
    { name: 'suppkey', type: 'int', required: true, value: '(random() * 10000)::int' },
    { name: 'linenumber', type: 'int', required: true, value: 'g % 7 + 1' },
    { name: 'quantity', type: 'numeric(15,2)', value: '(random() * 50)::int' },
    { name: 'extendedprice', type: 'numeric(15,2)', value: 'random() * 100000' },
    { name: 'discount', type: 'numeric(15,2)', value: 'random() * 0.1' },
    { name: 'tax', type: 'numeric(15,2)', value: 'random() * 0.08' },
    { name: 'returnflag', type: 'char(1)', value: "(ARRAY['A', 'N', 'R'])[g % 3 + 1]" },
    { name: 'linestatus', type: 'char(1)', value: "(ARRAY['F', 'O'])[g % 2 + 1]" },
    { name: 'shipdate', type: 'date', value: randomDate },
    { name: 'commitdate', type: 'date', value: randomDate },
    { name: 'receiptdate', type: 'date', value: randomDate },
    {
      name: 'shipinstruct',
      type: 'varchar(25)',
      value: "(ARRAY['DELIVER IN PERSON', 'COLLECT COD', 'NONE', 'TAKE BACK RETURN'])[g % 4 + 1]",
    },
    { name: 'shipmode', type: 'varchar(10)', value: "(ARRAY['AIR', 'MAIL', 'RAIL', 'SHIP', 'TRUCK'])[g % 5 + 1]" },
    {
      name: 'comment',
      type: 'varchar(44)',
      hasNulls: true,
      value: 'CASE WHEN g % 20 <> 0 THEN substr(md5(g::text), 1, 10 + g % 22) END',
    },
  ],
};
