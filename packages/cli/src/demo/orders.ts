import Sqlite from 'better-sqlite3';

/** Writes a table `orders` with the values that copies tend to damage. The same count gives the same rows. */
export function generateOrders(path: string, count: number): void {
  const database = new Sqlite(path);
  try {
    database.exec(`
      CREATE TABLE orders (
        id INTEGER PRIMARY KEY,
        customer TEXT NOT NULL,
        note TEXT,
        total DECIMAL(12,2),
        weight REAL,
        tracking BIGINT,
        placed_on DATE,
        signature BLOB
      );
      WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < ${count})
      INSERT INTO orders SELECT
        n,
        json_array('Zoë Müller', '山田太郎', 'Иван Петров', 'Sinéad O''Brien', 'ليلى', 'Nguyễn 🚢') ->> (n % 6),
        json_array(NULL, '', 'NULL', '\\N', 'tab' || char(9) || 'and' || char(10) || 'line', 'C:\\orders', NULL) ->> (n % 7),
        CASE WHEN n % 11 > 0 THEN (n * 7919 % 10000000) / 100.0 END,
        CASE WHEN n % 13 > 0 THEN n / 7.0 END,
        CASE n % 3 WHEN 1 THEN 9223372036854775807 - n WHEN 2 THEN n - 9223372036854775807 END,
        date('2020-01-01', (n % 2000) || ' days'),
        CASE n % 5 WHEN 0 THEN x'00ff5c0a09' WHEN 1 THEN x'' END
      FROM numbers`);
  } finally {
    database.close();
  }
}
