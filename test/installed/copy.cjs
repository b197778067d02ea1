// node copy.cjs import|require CORE CONNECTOR TARGET
async function main([how, core, connector, target]) {
  const load = how === 'import' ? (name) => import(name) : require;
  const [{ byRange, from }, { sqlite }] = [await load(core), await load(connector)];
  const partitioner = byRange({ column: 'id', partitions: 4 });
  const orders = from(sqlite('shop.db').source({ table: 'orders', partitioner }));
  console.log(JSON.stringify(await orders.to(sqlite(target).sink())));
}

main(process.argv.slice(2));
