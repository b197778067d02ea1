import { argv } from 'node:process';

const [way, url, table] = argv.slice(2);

async function withPg() {
  const client = new (await import('pg')).default.Client(url);
  await client.connect();
  return (await client.query(`SELECT * FROM ${table}`).finally(() => client.end())).rows;
}

async function withRowferry() {
  const { from, postgres } = await import('rowferry');
  return from(postgres(url).source({ table })).collect();
}

const rows = await (way === 'pg' ? withPg() : withRowferry());
let [ids, characters] = [0, 0];
for (const { id, comment } of rows) {
  ids += Number(id);
  characters += comment?.length ?? 0;
}
console.log([rows.length, ids, characters].join('\t'));
