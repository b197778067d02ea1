import { from, mysql, postgres } from 'rowferry';

const [source, target, table] = process.argv.slice(2);

// The values are in capitals already, so the result can be checked like a plain copy's.
await from(mysql(source).source({ table }))
  .map((row) => ({ ...row, shipmode: String(row.shipmode).toUpperCase() }))
  .to(postgres(target).sink({ table }));
