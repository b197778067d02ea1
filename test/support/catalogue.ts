import type { Kind, TestDatabase } from './databases.js';

/** Each gives table, object, what it is, and column, in the order of the object's columns. */
const PARTS: Record<Kind, string[]> = {
  postgres: [
    `SELECT c.relname, indexrelid, CASE WHEN indisprimary THEN 'primary' WHEN indisunique THEN 'unique' ELSE 'index' END, attname
     FROM pg_index JOIN pg_class c ON c.oid = indrelid AND relnamespace = 'public'::regnamespace
     CROSS JOIN unnest(indkey) WITH ORDINALITY AS k(number, place) JOIN pg_attribute ON attrelid = indrelid AND attnum = number ORDER BY place`,
    `SELECT c.relname, k.oid, 'to ' || p.relname || ' ' || translate(confupdtype::text || confdeltype::text, 'r', 'a'), attname
     FROM pg_constraint k JOIN pg_class c ON c.oid = conrelid JOIN pg_class p ON p.oid = confrelid
     CROSS JOIN unnest(conkey) WITH ORDINALITY AS u(number, place) JOIN pg_attribute ON attrelid = conrelid AND attnum = number ORDER BY place`,
  ],
  mysql: [
    `SELECT TABLE_NAME, INDEX_NAME, IF(INDEX_NAME = 'PRIMARY', 'primary', IF(NON_UNIQUE, 'index', 'unique')), COLUMN_NAME
     FROM information_schema.STATISTICS WHERE TABLE_SCHEMA = DATABASE() AND INDEX_TYPE <> 'FULLTEXT' ORDER BY SEQ_IN_INDEX`,
    `SELECT k.TABLE_NAME, k.CONSTRAINT_NAME, CONCAT('to ', k.REFERENCED_TABLE_NAME, ' ', ${['UPDATE', 'DELETE'].map((rule) => `CASE ${rule}_RULE WHEN 'CASCADE' THEN 'c' WHEN 'SET NULL' THEN 'n' ELSE 'a' END`)}), COLUMN_NAME
     FROM information_schema.KEY_COLUMN_USAGE k JOIN information_schema.REFERENTIAL_CONSTRAINTS r ON r.CONSTRAINT_NAME = k.CONSTRAINT_NAME
     WHERE k.TABLE_SCHEMA = DATABASE() AND r.CONSTRAINT_SCHEMA = DATABASE() AND k.REFERENCED_TABLE_NAME IS NOT NULL ORDER BY ORDINAL_POSITION`,
  ],
  sqlite: [
    "SELECT s.name, '', 'primary', c.name FROM sqlite_schema s, pragma_table_info(s.name) c WHERE s.type = 'table' AND pk ORDER BY pk",
    `SELECT s.name, l.name, iif("unique", 'unique', 'index'), i.name FROM sqlite_schema s, pragma_index_list(s.name) l, pragma_index_info(l.name) i
     WHERE s.type = 'table' AND origin <> 'pk' ORDER BY seqno`,
    `SELECT s.name, id, 'to ' || "table" || ' ' || ${['update', 'delete'].map((rule) => `CASE on_${rule} WHEN 'CASCADE' THEN 'c' WHEN 'SET NULL' THEN 'n' ELSE 'a' END`).join(' || ')}, "from"
     FROM sqlite_schema s, pragma_foreign_key_list(s.name) WHERE s.type = 'table' ORDER BY seq`,
  ],
};

/** Keys, indexes and foreign keys by the database's own catalogue, in words that are the same for every kind. */
export async function catalogueOf(db: Pick<TestDatabase, 'kind' | 'rows'>): Promise<string[]> {
  const objects = new Map<string, string>();
  for (const sql of PARTS[db.kind]) {
    for (const [table, name, what, column] of await db.rows(sql)) {
      const key = `${table} ${name} ${what}`;
      objects.set(key, `${objects.get(key) ?? `${table} ${what}:`} ${column}`);
    }
  }
  return [...objects.values()].sort();
}
