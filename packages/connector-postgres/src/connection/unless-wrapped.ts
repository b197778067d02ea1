import type { Connection } from '@rowferry/core/connector';

/**
 * Adds members that a wrapper does not get, whether it spreads the connection, inherits from it or replaces its methods. A
 * wrapper may count on one call at a time, and on its `loadAll` or `describeTable` not being passed by.
 * It can set them for itself.
 */
export function unlessWrapped(connection: Connection, members: Partial<Connection>): Connection {
  const own = Object.entries(connection) as [keyof Connection, unknown][];
  for (const [name, value] of Object.entries(members)) {
    Object.defineProperty(connection, name, {
      configurable: true,
      get(this: Connection) {
        return this === connection && own.every(([key, member]) => connection[key] === member) ? value : undefined;
      },
      set(this: Connection, given: unknown) {
        Object.defineProperty(this, name, { value: given, writable: true, enumerable: true, configurable: true });
      },
    });
  }
  return connection;
}
