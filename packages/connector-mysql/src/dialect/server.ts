import { RowferryError } from '@rowferry/core/connector';

export type Flavour = 'mysql' | 'mariadb';

/** The first version of each flavour that has a feature. A flavour that is left out has never had it. */
const SINCE = {
  /** CHECK constraints are enforced, and listed in CHECK_CONSTRAINTS. Earlier versions parse and ignore them. */
  checks: { mysql: '8.0.16', mariadb: '10.2.1' },
  /** `DEFAULT (expression)`, which is also the only way to give TEXT, BLOB and JSON a default. */
  expressionDefaults: { mysql: '8.0.13', mariadb: '10.2.1' },
  /** Earlier versions parse and ignore DESC in an index. */
  descendingIndexes: { mysql: '8.0.1', mariadb: '10.8.1' },
  functionalIndexes: { mysql: '8.0.13' },
  /** An index can be INVISIBLE (MySQL) or IGNORED (MariaDB). */
  invisibleIndexes: { mysql: '8.0.0', mariadb: '10.6.0' },
  invisibleColumns: { mysql: '8.0.23', mariadb: '10.3.3' },
  /** `FOR UPDATE NOWAIT`. */
  lockNowait: { mysql: '8.0.1', mariadb: '10.3.0' },
  windowFunctions: { mysql: '8.0.2', mariadb: '10.2.0' },
  /** A collation that tells any two texts apart, even if they differ only in trailing spaces. */
  noPadBinaryCollation: { mysql: '8.0.17', mariadb: '10.2.2' },
  unicode9Collations: { mysql: '8.0.1', mariadb: '11.4.5' },
  unicode14Collations: { mariadb: '10.10.1' },
  /** information_schema is a set of views on the data dictionary, and caches its statistics. */
  dataDictionary: { mysql: '8.0.3' },
} satisfies Record<string, Partial<Record<Flavour, string>>>;

/** What a server is and what it can do. */
export interface Server extends Readonly<Record<keyof typeof SINCE, boolean>> {
  readonly flavour: Flavour;
  /** For messages, such as `MySQL 5.7.29`. */
  readonly label: string;
  /** Set for another product that speaks MySQL's protocol. */
  readonly warning?: string;
  /** Its JSON parser can miss the nearest double. The driver finds that out by trying. */
  readonly misreadsJsonNumbers?: boolean;
}

const NAMES = { mysql: 'MySQL', mariadb: 'MariaDB' };
const OLDEST = { mysql: '5.7.8', mariadb: '10.3.0' };
const SUPPORTED = 'rowferry needs MySQL 5.7 or later, or MariaDB 10.3 or later.';

/** Products that give a version of MySQL, followed by their own name. */
const LOOKALIKE = /TiDB|Vitess|PlanetScale|OceanBase|SingleStore|MemSQL|Dolt|Doris|StarRocks|ClickHouse|MatrixOne/i;

const rank = (version: string): number => version.split('.').reduce((sum, part) => sum * 1000 + Number(part), 0);

/** Describes the server whose VERSION() is `reported`. It throws for one that is too old. */
export function identifyServer(reported: string): Server {
  const flavour = /mariadb/i.test(reported) ? 'mariadb' : 'mysql';
  // A proxy may pass on the prefix that MariaDB has in its greeting for the sake of old replicas.
  const version = /^(?:5\.5\.5-(?=\d+\.))?(\d+\.\d+\.\d+)/.exec(reported)?.[1];
  const known = version !== undefined && !LOOKALIKE.test(reported);
  const label = known ? `${NAMES[flavour]} ${version}` : `"${reported}"`;
  const has = (since: Partial<Record<Flavour, string>>): boolean =>
    since[flavour] !== undefined && (version === undefined || rank(version) >= rank(since[flavour]));
  if (!has(OLDEST)) {
    throw new RowferryError(
      'unsupported',
      `The server is ${label}, which is ${known ? 'too old' : 'unknown'}. ${SUPPORTED}`,
    );
  }
  const features = Object.entries(SINCE).map(([feature, since]) => [feature, has(since)]);
  const warning = known
    ? undefined
    : `The server's version is ${label}, which is not one of MySQL or MariaDB. Nothing is tested on it, so verify the copy.`;
  return { flavour, label, warning, ...Object.fromEntries(features) };
}
