import type { Batch, Column } from '@rowferry/core/connector';
import type pg from 'pg';
import { dialect } from './dialect.js';

export async function copyIn(
  client: pg.Client,
  table: string,
  columns: readonly Column[],
  batch: Batch,
): Promise<number> {
  const { from } = (await import('pg-copy-streams')).default;
  const names = columns.map((column) => dialect.quote(column.name)).join(', ');
  const stream = client.query(from(`COPY ${table} (${names}) FROM STDIN`));
  await new Promise((resolve, reject) => {
    stream.on('error', reject).on('finish', resolve).end(batch.text());
  });
  return stream.rowCount;
}
