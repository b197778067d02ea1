// Loads JSON Lines into an existing table that numbers its rows itself:
//   CREATE TABLE people (id serial PRIMARY KEY, name text NOT NULL, age integer)
//   rowferry run examples/load-people.ts examples/people.jsonl postgres://user@host/database
import { from, jsonLines, postgres, type Report } from 'rowferry';

export default function ({ args: [file, url] }: { args: string[] }): Promise<Report> {
  return from(jsonLines(file).source())
    .repartition(4)
    .to(postgres(url).sink({ table: 'people', mode: 'append' }), { connections: 4 });
}
