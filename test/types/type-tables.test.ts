import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { typesOf } from '../../packages/connector-mysql/src/dialect/types.js';
import { types as postgres } from '../../packages/connector-postgres/src/dialect/types.js';
import { types as sqlite } from '../../packages/connector-sqlite/src/dialect/types.js';
import { formatType } from '../../packages/core/src/model/schema/type-name.js';

const code = (text) => `\`${text}\``;

function table(types) {
  const rows = types.map(({ native, logical, create, null: nullSql, loses }) => [
    native.map((name) => (name === '*' ? 'any other' : code(name))).join(', '),
    ['integer', 'float', 'json'].includes(logical.kind) ? formatType(logical) : logical.kind,
    create ? code(create) : '',
    native.length > 0 ? code(nullSql) : '',
    loses ?? '',
  ]);
  const header = ['Read from', 'Logical type', 'Created as', 'NULL in INSERT', 'What is lost'];
  return [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

const mariadb = typesOf('mariadb');
const onlyMysql = typesOf('mysql').filter((line, i) => JSON.stringify(line) !== JSON.stringify(mariadb[i]));

// `npm test -- type-tables -u` writes the tables into the pages.
test.each([
  ['postgres', table(postgres)],
  ['mysql', `${table(mariadb)}\n\nMySQL differs from MariaDB here:\n\n${table(onlyMysql)}`],
  ['sqlite', table(sqlite)],
])('the page on %s shows its type table', async (name, tables) => {
  const path = fileURLToPath(new URL(`../../docs/connectors/${name}.md`, import.meta.url));
  const intro = 'A new column gets the first line that holds all its values. In bulk text, NULL is always `\\N`.';
  const page = readFileSync(path, 'utf8').replace(
    /(?<=<!-- types -->\n).*(?=<!-- \/types -->)/s,
    () => `${intro}\n\n${tables}\n`,
  );
  expect(page).toContain(tables);
  await expect(page).toMatchFileSnapshot(path);
});
