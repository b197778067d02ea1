import { expect, test } from 'vitest';
import { identifyServer } from '../dialect/server.js';
import { lacks } from '../dialect/table-options.js';
import { parseCreateTable } from './create-table.js';
import { Grants } from './grants.js';

// The servers that the tests run on cover the rest. These are the spellings of MySQL 8.0.16 to 8.4.
const LATER = `CREATE TABLE \`t\` (
  \`my_row_id\` bigint unsigned NOT NULL AUTO_INCREMENT /*!80023 INVISIBLE */,
  \`a\` int DEFAULT NULL /*!80023 INVISIBLE */ COMMENT 'NOT NULL, /*!1 */' /*!80021 ENGINE_ATTRIBUTE '{}' */,
  \`j\` json NOT NULL NOT SECONDARY DEFAULT (json_array(_utf8mb4'a \\')')),
  PRIMARY KEY (\`my_row_id\`),
  KEY \`tags\` (\`a\` DESC,(cast(json_extract(\`j\`,_utf8mb4'$.t') as unsigned array))) /*!80000 INVISIBLE */,
  CONSTRAINT \`t_chk_1\` CHECK ((\`a\` > 0)) /*!80016 NOT ENFORCED */,
  CONSTRAINT \`t_chk_2\` CHECK ((\`a\` in (1,2)))
) /*!50100 TABLESPACE \`big one\` */ ENGINE=InnoDB AUTO_INCREMENT=7 DEFAULT CHARSET=utf8mb3 COMMENT='a=b c' /*!80016 ENCRYPTION='Y' */ DATA DIRECTORY='/d/'
/*!50100 PARTITION BY HASH (\`my_row_id\`)
PARTITIONS 2 */`;

test('the definitions of later versions of MySQL are read', () => {
  const { columns, indexes, checks, options, unknown } = parseCreateTable(LATER);
  expect(columns).toMatchObject([
    { name: 'my_row_id', type: 'bigint unsigned', autoIncrement: true, clauses: ['INVISIBLE'] },
    { default: 'NULL', comment: 'NOT NULL, /*!1 */', clauses: ['INVISIBLE', "ENGINE_ATTRIBUTE '{}'"] },
    { type: 'json', default: "(json_array(_utf8mb4'a \\')'))", clauses: ['NOT SECONDARY'] },
  ]);
  expect(indexes[1]).toMatchObject({
    parts: [{ column: 'a', descending: true }, { column: undefined }],
    options: ['INVISIBLE'],
  });
  expect(checks).toEqual([
    { name: 't_chk_1', condition: '(`a` > 0)', notEnforced: true },
    { name: 't_chk_2', condition: '(`a` in (1,2))', notEnforced: false },
  ]);
  expect([Object.fromEntries(options), unknown]).toEqual([
    {
      TABLESPACE: '`big one`',
      ENGINE: 'InnoDB',
      AUTO_INCREMENT: '7',
      CHARSET: 'utf8mb3',
      COMMENT: "'a=b c'",
      ENCRYPTION: "'Y'",
      'DATA DIRECTORY': "'/d/'",
    },
    [],
  ]);
});

test.each([
  ['(`a` DESC)', '5.7.29', '8.0.15'],
  ['PRIMARY KEY (`a`,`b`(2) DESC)', '5.7.29', '8.0.15'],
  ["(`a`) COMMENT 'x' INVISIBLE", '5.7.29', '8.0.15'],
  ['(`a`,(abs(`b`)))', '8.0.12', '8.0.13'],
  ['SRID 4326', '5.7.29', '8.0.15'],
  ['INVISIBLE', '8.0.22', '8.0.23'],
  ['DEFAULT CHARSET=utf8mb4 COLLATE utf8mb4_0900_ai_ci', '5.7.29', '8.0.15'],
  ['DEFAULT CHARSET=utf8mb4 COLLATE utf8mb4_0900_bin', '8.0.16', '8.0.17'],
])('%s is lacking in MySQL %s, and not in %s', (sql, older, newer) => {
  expect(lacks(identifyServer(older), sql)).toMatch(`MySQL ${older} has no`);
  expect(lacks(identifyServer(newer), sql)).toBeUndefined();
  expect(lacks(identifyServer(older), `(\`${sql.replaceAll('`', '')}\`)`)).toBeUndefined();
});

test('a privilege counts where it is granted, less where it is revoked', () => {
  const grants = new Grants([
    'GRANT SELECT, PROCESS ON *.* TO `u`@`%`',
    'REVOKE SELECT ON `hr`.* FROM `u`@`%`',
    'GRANT ALL PRIVILEGES ON `app\\_%`.* TO `u`@`%`',
    'GRANT TRIGGER, UPDATE (`a`, ` ON *.* TO `) ON `hr`.`staff` TO `u`@`%`',
    'GRANT `EVENT`@`%` TO `u`@`%`',
  ]);
  const has = (...asked) => asked.map((each) => grants.has(...(each.split(' ') as [string])));
  expect(has('PROCESS', 'SELECT shop', 'EVENT app_1', 'TRIGGER hr staff')).toEqual(Array(4).fill(true));
  expect(has('SELECT', 'SELECT hr', 'EVENT app1', 'TRIGGER hr', 'UPDATE hr staff', 'EVENT')).toEqual(
    Array(6).fill(false),
  );
});
