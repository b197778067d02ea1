import { from, postgres } from 'rowferry';

const ROUNDS = 20_000;

/** @param {{ args: string[] }} job */
export default function ({ args: [source, target, table, rows] }) {
  return from(postgres(source).source({ table, where: `id <= ${rows}` }))
    .map((row) => {
      let score = Number(row.id);
      for (let i = 0; i < ROUNDS; i++) score = (Math.imul(score ^ (score >>> 15), 0x2c1b3c6d) + i) | 0;
      return { ...row, score };
    })
    .to(postgres(target).sink({ table }));
}
