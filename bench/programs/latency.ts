import { startLatencyProxy } from '../../test/support/latency.js';

const [roundTripMs, ...servers] = process.argv.slice(2);
const proxies = await Promise.all(servers.map((url) => startLatencyProxy(url, Number(roundTripMs))));
process.on('disconnect', () => process.exit());
process.send?.(proxies.map(({ url }) => url));
