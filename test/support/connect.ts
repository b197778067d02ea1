import { mysql } from '@rowferry/connector-mysql';
import { postgres } from '@rowferry/connector-postgres';
import { sqlite } from '@rowferry/connector-sqlite';
import type { Database } from '@rowferry/core';
import type { Kind } from './databases.js';

/** The product's handle on a test database. */
export const connect = ({ kind, url }: { kind: Kind; url: string }): Database =>
  ({ postgres, mysql, sqlite })[kind](url);
