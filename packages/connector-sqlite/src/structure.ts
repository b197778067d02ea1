import { type Expression, type Index, maskOpaque, SchemaDetails, type TableName } from '@rowferry/core/connector';
import { dialect } from './dialect.js';
import { all, type Link } from './link.js';

const NAME = /"(?:[^"]|"")*"|`[^`]*`|\[[^\]]*\]|\w+/.source;

function expression(sql: string): Expression {
  const standard = sql
    .replace(/'[^']*'|"[^"]*"|`([^`]*)`|\[([^\]]*)\]|==/g, (whole, ticked?: string, bracketed?: string) => {
      const name = ticked ?? bracketed;
      return name !== undefined ? dialect.quote(name) : whole === '==' ? '=' : whole;
    })
    .replace(
      /^(date|time|datetime)\('now'\)$/i,
      (_, part: string) => `CURRENT_${part.length > 4 ? 'TIMESTAMP' : part}`,
    );
  return { sql, standard };
}

/** SQLite keeps checks only in the text of the table's definition. */
function checksIn(table: string, sql: string): { name: string; condition: Expression }[] {
  const masked = maskOpaque(sql, dialect.opaque);
  return [...masked.matchAll(/\bCHECK\s*\(/gi)].map((match, i) => {
    const start = match.index + match[0].length;
    let end = start;
    for (let depth = 1; depth > 0 && end < masked.length; end++) depth += { '(': 1, ')': -1 }[masked[end]] ?? 0;
    const given = new RegExp(`\\bCONSTRAINT\\s+(${NAME})\\s*$`, 'i').exec(sql.slice(0, match.index))?.[1];
    const name = given?.replace(/^["`[](.*).$/s, '$1').replaceAll('""', '"') ?? `${table}_check${i || ''}`;
    const text = sql.slice(start, end - 1);
    return { name, condition: expression(text.includes('--') ? `${text}\n` : text.trim()) };
  });
}

async function indexesOf(link: Link, table: string): Promise<Index[]> {
  const list = await all<{ name: string; unique: number; sql: string | null }>(
    link,
    `SELECT l.name, "unique", sql FROM pragma_index_list(?) AS l LEFT JOIN sqlite_schema AS s ON s.name = l.name WHERE origin <> 'pk' ORDER BY 1`,
    table,
  );
  const allParts = await all<{ index: string; name: string | null; desc: number }>(
    link,
    'SELECT l.name AS "index", x.name, "desc" FROM pragma_index_list(?) AS l, pragma_index_xinfo(l.name) AS x WHERE "key" ORDER BY seqno',
    table,
  );
  return list.map(({ name, unique, sql }) => {
    const parts = allParts.filter((part) => part.index === name);
    const masked = maskOpaque(sql ?? '', dialect.opaque);
    const where = /\)\s*WHERE\b/i.exec(masked);
    return {
      // The index behind a UNIQUE clause has a name that nobody else may use.
      name: sql ? name : [table, ...parts.map((part) => part.name), 'key'].join('_'),
      unique: unique === 1,
      columns: parts.every((part) => part.name !== null)
        ? parts.map((part) => ({ name: part.name as string, descending: part.desc === 1 }))
        : undefined,
      where: sql && where ? expression(sql.slice(where.index + where[0].length).trim()) : undefined,
      native: sql ? { kind: unique ? 'UNIQUE' : '', rest: sql.slice(masked.indexOf('(')) } : undefined,
    };
  });
}

/** What only the text of a definition shows, and no copy carries. */
const CLAUSES = {
  deferral: /\bINITIALLY\s+DEFERRED\b/i,
  'conflict clause': /\bON\s+CONFLICT\b/i,
  strictness: /\)[^)]*\bSTRICT\b[^)]*$/i,
  'AUTOINCREMENT keyword': /\bAUTOINCREMENT\b/i,
};

export async function describeSchema(link: Link, only?: string): Promise<SchemaDetails> {
  const details = new SchemaDetails();
  const rowsOf = async (sql: string, name: string | null): Promise<string[][]> =>
    (await link.call('query', sql, [name])).rows as string[][];
  const objects =
    "SELECT type, name, tbl_name, sql FROM sqlite_schema WHERE type <> 'index' AND name NOT GLOB 'sqlite_*' AND tbl_name = coalesce(?, tbl_name)";
  const defaults = 'SELECT name, dflt_value FROM pragma_table_xinfo(?) WHERE dflt_value IS NOT NULL';
  for (const [type, name, table, sql] of await rowsOf(objects, only ?? null)) {
    if (type !== 'table' || /^CREATE VIRTUAL/i.test(sql)) {
      details.others.push({
        kind: type === 'table' ? 'virtual table' : type,
        name,
        table: type === 'trigger' ? table : undefined,
      });
      continue;
    }
    const { columns, indexes, checks } = details.of(name);
    for (const [column, text] of await rowsOf(defaults, name)) {
      // A word or a quoted name stands for a string, but only outside brackets.
      const word = /^(?:"([^"]*)"|(?!(?:null|true|false|current_\w+)$)([a-z_]\w*))$/i.exec(text);
      const value = word ? dialect.literal(word[1] ?? word[2]) : text;
      columns.set(column, { default: { ...expression(value), sql: `(${value})` } });
    }
    indexes.push(...(await indexesOf(link, name)));
    checks.push(...checksIn(name, sql));
    const masked = maskOpaque(sql, dialect.opaque);
    for (const [kind, pattern] of Object.entries(CLAUSES))
      if (pattern.test(masked)) details.others.push({ kind, name, table: name });
  }
  return details;
}

/**
 * SQLite has no ALTER TABLE for this. For a change that leaves the stored rows as they are, its manual has the text of
 * the definition edited instead. The definition is one that rowferry wrote, so it ends in its closing bracket.
 */
export async function addConstraint(link: Link, { name }: TableName, clause: string): Promise<void> {
  const [{ sql }] = await all<{ sql: string }>(
    link,
    "SELECT sql FROM sqlite_schema WHERE type = 'table' AND name = ?",
    name,
  );
  if (sql.includes(clause)) return;
  await link.call('redefine', name, `${sql.slice(0, -1)}, ${clause})`);
  // A definition that does not parse, or a key without a unique parent, fails here, and is rolled back.
  await link.call('describe', `PRAGMA foreign_key_check(${dialect.quote(name)})`);
}
