import { createHash } from 'node:crypto';
import type { Dialect } from '../../contracts/index.js';
import type { Renamed } from '../../model/index.js';

/** Hands out the names of indexes, constraints and types, so that none is taken twice or is too long. */
export class Names {
  readonly renamed: Renamed[] = [];
  private readonly taken = new Set<string>();

  constructor(private readonly dialect: Dialect) {}

  reserve(scope: string, name: string): void {
    this.taken.add(`${scope}\0${name.toLowerCase()}`);
  }

  /** The wanted name, or else the table's name before it, or else a digest after it. */
  take(scope: string, table: string, wanted: string, kind?: string): string {
    const free = (name: string): boolean =>
      !this.taken.has(`${scope}\0${name.toLowerCase()}`) && !this.dialect.checkName(name);
    let name = [wanted, `${table}_${wanted}`].find(free);
    for (let tries = 0; name === undefined; tries++) {
      const digest = createHash('sha256').update(`${table} ${wanted} ${tries}`).digest('hex').slice(0, 8);
      const start = wanted.replace(/\W/g, '_').slice(0, 20);
      name = [`${start}_${digest}`].find(free);
    }
    this.reserve(scope, name);
    if (kind && name !== wanted) this.renamed.push({ kind, table, from: wanted, to: name });
    return name;
  }
}
