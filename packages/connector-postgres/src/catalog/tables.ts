/** Whether the relation `c` is one of a schema's tables. A partition is not, if its rows are read through one of them. */
export const IS_TABLE = `c.relkind IN ('r', 'p') AND NOT (c.relispartition AND EXISTS (
  WITH RECURSIVE above(oid) AS (
    SELECT inhparent FROM pg_inherits WHERE inhrelid = c.oid
    UNION SELECT inhparent FROM pg_inherits JOIN above ON inhrelid = above.oid)
  SELECT FROM above JOIN pg_class parent USING (oid) WHERE parent.relnamespace = c.relnamespace))`;

/** What follows FROM for the tables of the schema `$1`, or for its table `$2`, as `c`. */
export const TABLES = `pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace AND nspname = coalesce($1, current_schema())
  AND c.relname = coalesce($2, c.relname) AND ${IS_TABLE}`;
