import type { Batch, Column } from '@rowferry/core/connector';
import type pg from 'pg';
import type { Session } from '../connection/session.js';
import { HEADER, TRAILER } from './binary.js';
import { copySql } from './write.js';

const COPY_DONE = Buffer.from('c\0\0\0\x04', 'latin1');

function copyDataHeader(length: number): Buffer {
  const header = Buffer.from('d\0\0\0\0', 'latin1');
  header.writeInt32BE(4 + length, 1);
  return header;
}

/**
 * Stores one batch in one round trip: the rows follow the COPY without waiting for the server to ask for them. A server
 * that has refused the statement passes over them.
 */
export async function loadAtOnce(
  session: Session,
  table: string,
  columns: readonly Column[],
  batch: Batch,
): Promise<number> {
  const { client } = session;
  const { Query } = client.constructor as unknown as typeof pg;
  const pieces = batch.native ? [HEADER, batch.native, TRAILER] : [batch.text()];
  const submit = (sql: string): Promise<pg.QueryArrayResult> =>
    new Promise((resolve, reject) => {
      const query = new Query(sql, (error, result) => (error ? reject(error) : resolve(result as pg.QueryArrayResult)));
      const send = (connection: pg.Connection): void => {
        const { stream } = connection;
        stream.cork();
        connection.query(sql);
        for (const piece of pieces) for (const bytes of [copyDataHeader(piece.length), piece]) stream.write(bytes);
        stream.write(COPY_DONE);
        stream.uncork();
      };
      client.query(Object.assign(query, { submit: send, handleCopyInResponse() {} }));
    });
  return (await session.custom(copySql(session, table, columns, batch.native !== undefined), submit)).rowCount ?? 0;
}
