// Plain JavaScript, so that compiling it is no part of the time.
import mysql from 'mysql2';
import pg from 'pg';

const [sourceUrl, select, targetUrl, insert] = process.argv.slice(2);
const source = mysql.createConnection({ uri: sourceUrl, dateStrings: true, rowsAsArray: true });
const target = new pg.Client(targetUrl);
await target.connect();
for await (const values of source.query(select).stream()) await target.query({ name: 'row', text: insert, values });
source.end();
await target.end();
