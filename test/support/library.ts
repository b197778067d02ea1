import type { Kind, TestDatabase } from './databases.js';
import { COUNTER, databaseWith } from './writing.js';

const STAFF_OF_BRANCH = 'FOREIGN KEY (manager_id) REFERENCES staff (id)';

/** A lending library: branches and staff refer to each other, and loans to both and to a composite key. */
export function librarySchema(kind: Kind): string {
  const only = (sql: Partial<Record<Kind, string>>): string => sql[kind] ?? '';
  const id = `id ${COUNTER[kind].replace(' AUTOINCREMENT', '')}`;
  const state = {
    postgres: 'loan_state',
    mysql: "enum('out','it''s back')",
    sqlite: "text CHECK (state IN ('out', 'it''s back'))",
  }[kind];
  return `
    ${only({ postgres: "CREATE TYPE loan_state AS ENUM ('out', 'it''s back');" })}
    CREATE TABLE branch (${id}, name varchar(40) NOT NULL UNIQUE, manager_id int${only({ sqlite: `, ${STAFF_OF_BRANCH}` })})
      ${only({ mysql: "COMMENT 'Where it''s at'" })};
    CREATE TABLE staff (${id}, branch_id int NOT NULL, boss_id int, nick text ${only({ mysql: "COMMENT 'Short'" })},
      FOREIGN KEY (branch_id) REFERENCES branch (id) ON UPDATE CASCADE, FOREIGN KEY (boss_id) REFERENCES staff (id));
    ${kind === 'sqlite' ? '' : `ALTER TABLE branch ADD ${STAFF_OF_BRANCH};`}
    CREATE TABLE book (shelf varchar(9) NOT NULL, place int NOT NULL, title varchar(60) DEFAULT 'it''s ${kind === 'mysql' ? '\\\\' : '\\'} untitled',
      price decimal(6,2) NOT NULL DEFAULT 9.50, stock int DEFAULT -1, PRIMARY KEY (shelf, place),
      CONSTRAINT priced CHECK (price >= 0 AND stock IN (-1, 1, 2)), CONSTRAINT tidy CHECK (title = trim(title)));
    CREATE TABLE loan (${id}, staff_id int, shelf varchar(9), place int, state ${state} NOT NULL DEFAULT 'out',
      at ${kind === 'postgres' ? 'timestamp' : 'datetime'} DEFAULT CURRENT_TIMESTAMP,
      FOREIGN KEY (staff_id) REFERENCES staff (id) ON DELETE SET NULL,
      FOREIGN KEY (shelf, place) REFERENCES book (shelf, place) ON DELETE CASCADE);
    CREATE INDEX by_time ON loan (at DESC, state);
    CREATE UNIQUE INDEX by_title ON book (title, shelf);
    CREATE INDEX by_nick ON staff (nick${only({ mysql: '(20)' })});
    CREATE VIEW open_loans AS SELECT id FROM loan;
    ${only({ postgres: "COMMENT ON TABLE branch IS 'Where it''s at'; COMMENT ON COLUMN staff.nick IS 'Short';" })}`;
}

export const LIBRARY_TABLES = ['book', 'branch', 'loan', 'staff'];

export function library(kind: Kind): Promise<TestDatabase> {
  return databaseWith(
    kind,
    `${librarySchema(kind)}
    INSERT INTO branch (name) VALUES ('north'), ('south');
    INSERT INTO staff (branch_id, nick) VALUES (1, 'n'), (2, 's'), (2, NULL);
    UPDATE staff SET boss_id = 3 WHERE id = 1;
    UPDATE branch SET manager_id = id;
    INSERT INTO book VALUES ('a', 1, 'One', 1.25, 1), ('a', 2, NULL, 0.75, 2);
    INSERT INTO loan (staff_id, shelf, place, state, at) VALUES (2, 'a', 1, 'it''s back', '2024-02-29 07:08:09'), (NULL, 'a', 2, 'out', NULL)`,
  );
}

export async function contentOf(db: TestDatabase): Promise<unknown[]> {
  const tables = [];
  for (const table of LIBRARY_TABLES) tables.push(await db.rows(`SELECT * FROM ${table} ORDER BY 1, 2`));
  // A timestamp without a stated precision gets six digits in MySQL.
  return JSON.parse(JSON.stringify(tables).replaceAll('.000000', ''));
}
