import { parseOptions } from '@rowferry/core/connector';
import { optionSchema, type ParsedOptions } from './schema.js';

/** Fills the gaps in `given` from the mysql client's variables. One that is overridden is not checked. */
export function withEnvironment(given: ParsedOptions): ParsedOptions {
  const { shape } = optionSchema;
  const read = <K extends 'host' | 'socket' | 'port' | 'password'>(key: K, variable: string) =>
    given[key] ?? (parseOptions(shape[key], process.env[variable] || undefined, variable) as ParsedOptions[K]);

  const host = read('host', 'MYSQL_HOST');
  // A host or a port asks for TCP.
  const tcp = given.host !== undefined || given.port !== undefined || (host ?? 'localhost') !== 'localhost';
  return {
    ...given,
    host,
    socket: tcp ? given.socket : read('socket', 'MYSQL_UNIX_PORT'),
    port: read('port', 'MYSQL_TCP_PORT'),
    password: read('password', 'MYSQL_PWD'),
  };
}
