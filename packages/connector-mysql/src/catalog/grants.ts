import { type Ask, optional } from '../connection/session.js';
import { itemsOf, NAME, nameOf } from '../dialect/sql-text.js';

const LINE = new RegExp(
  `^(GRANT|REVOKE) ((?:${NAME.source}|[^\`])+?) ON (\\*|${NAME.source})\\.(\\*|${NAME.source}) (?:TO|FROM) `,
);

interface Grant {
  readonly revoked: boolean;
  readonly privileges: readonly string[];
  /** Undefined for every database, or every table. */
  readonly schema: string | undefined;
  readonly table: string | undefined;
}

/** In a grant on a database, `%` and `_` are wildcards. */
function matches(pattern: string, schema: string): boolean {
  const source = pattern.replace(/\\?./gs, (part) =>
    part === '%' ? '.*' : part === '_' ? '.' : part.slice(-1).replace(/[$()*+.?[\\\]^{|}]/, '\\$&'),
  );
  return pattern === schema || new RegExp(`^${source}$`, 's').test(schema);
}

/** What this session may do, by which it can tell whether the catalogue shows it everything. */
export class Grants {
  private readonly grants: Grant[];

  /** SHOW GRANTS includes the active roles, which information_schema leaves out. */
  static async read(ask: Ask): Promise<Grants> {
    return new Grants(((await ask('SHOW GRANTS').catch(optional)) ?? []).map(([line]) => line as string));
  }

  constructor(lines: readonly string[]) {
    this.grants = lines.flatMap((line) => {
      const [, verb, list, ...objects] = LINE.exec(line) ?? [];
      const [schema, table] = objects.map((object) => (object === '*' ? undefined : nameOf(object)));
      return verb ? { revoked: verb === 'REVOKE', privileges: itemsOf(`(${list})`), schema, table } : [];
    });
  }

  /** Whether it has a privilege on the whole server, or else on all of a database, or else on all of a table. */
  has(privilege: string, schema?: string, table?: string): boolean {
    const relevant = this.grants.filter(({ privileges }) =>
      privileges.some((each) => each === privilege || each === 'ALL PRIVILEGES'),
    );
    const revoked = relevant.some((grant) => grant.revoked && (schema === undefined || grant.schema === schema));
    return relevant.some((grant) => {
      if (grant.revoked) return false;
      if (grant.schema === undefined) return !revoked;
      if (grant.table !== undefined) return grant.schema === schema && grant.table === table;
      return schema !== undefined && matches(grant.schema, schema);
    });
  }
}
