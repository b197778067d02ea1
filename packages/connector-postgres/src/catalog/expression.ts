import type { Expression } from '@rowferry/core/connector';

const TYPE_NAME = String.raw`(?:character varying|double precision|bit varying|time(?:stamp)? with(?:out)? time zone|(?:"[^"]*"|\w+)(?:\.(?:"[^"]*"|\w+))?)`;
/** A quoted name, a string with its cast, or a cast that changes no value. */
const CAST = new RegExp(
  String.raw`("(?:[^"]|"")*")|('(?:[^']|'')*'|NULL)(?:::(${TYPE_NAME}(?:\[\])?))?|(?<=\(\d+\))::bigint|::(?:text|numeric|bpchar|character varying|double precision)(?:\[\])?(?![\w(])`,
  'g',
);

const NOW = String.raw`(?:now\(\)|CURRENT_TIMESTAMP)`;
const NOW_IN_UTC = new RegExp(String.raw`^(?:\(${NOW} AT TIME ZONE 'UTC'\)|timezone\('UTC', ${NOW}\))$`, 'i');

/** An expression as PostgreSQL prints it. */
export function expression(sql: string, dependent: boolean): Expression {
  const standard = sql
    .replace(CAST, (_, name?: string, text?: string, type = '') => {
      if (text === undefined) return name ?? '';
      if (type === 'bytea') return `x'${text.slice(3)}`;
      return /^(?:integer|bigint|numeric)$/.test(type) && /^'-?[\d.]+'$/.test(text) ? text.slice(1, -1) : text;
    })
    .replace(
      /'(?:[^']|'')*'|(= ANY|<> ALL) \(\(?ARRAY\[((?:'(?:[^']|'')*'|[^\]'])*)\]\)?\)/g,
      (whole, test?: string, list?: string) => {
        if (test === undefined) return whole;
        // The expression's own closing bracket may have been taken for that of a cast.
        const spare = !whole.includes('((ARRAY') && whole.endsWith('))') ? ')' : '';
        return `${test === '= ANY' ? '' : 'NOT '}IN (${list})${spare}`;
      },
    )
    .replace(/^(?:now\(\)|(?:CURRENT_|LOCAL)TIMESTAMP(?:\(\d\))?)$/, 'CURRENT_TIMESTAMP');
  return NOW_IN_UTC.test(standard)
    ? { sql, standard: 'CURRENT_TIMESTAMP', dependent, utc: true }
    : { sql, standard, dependent };
}
