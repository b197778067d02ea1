export type Row = (string | null)[];

/** One connection through the raw driver. Nothing here uses rowferry, so that it can judge rowferry's work. */
export interface Session {
  /** Runs one statement or several. */
  exec(sql: string): Promise<void>;
  /** Gives every cell as the database's own text. In MySQL and SQLite, a binary value is lower-case hex. */
  rows(sql: string): Promise<Row[]>;
  close(): Promise<void>;
}

export interface Location {
  /** As the command takes it. */
  url: string;
  /** The file of a SQLite database. */
  path?: string;
}

/** What differs between the kinds of database, for a test that makes and inspects one. */
export interface Engine {
  create(name: string): Promise<Location>;
  connect(location: Location): Promise<Session>;
  /** Succeeds even while others are connected. */
  drop(name: string): Promise<void>;
  quote(identifier: string): string;
  /** Selects the names of the tables in the default schema, without views. */
  tablesQuery: string;
  close(): Promise<void>;
}

export function withDatabase(serverUrl: string, name: string): string {
  return Object.assign(new URL(serverUrl), { pathname: `/${name}` }).href;
}
