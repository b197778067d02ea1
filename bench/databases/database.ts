import type { Table } from '../tables/table.js';

export const kinds = ['postgres', 'mariadb', 'sqlite'] as const;
export type Kind = (typeof kinds)[number];

export const serverKinds = ['postgres', 'mariadb'] as const;
export type ServerKind = (typeof serverKinds)[number];

/** How `print` shows NULL. No tool spells it so, which exposes one that stores its own marker as text. */
export const nullMarker = '<null>';

/** A database as its own command-line client reaches it. Every method returns a bash script. */
export interface Database {
  url: string;
  /** Runs statements and prints bare results. With none, it reads them from its input. */
  sql(...statements: string[]): string;
  /** Replaces the database with an empty one. */
  reset(): string;
  /** Finishes the writing that earlier work left in the background, so that the next run does not pay for it. */
  settle(): string;
  /** Creates the table, key included, from files in COPY's text format. */
  load(table: Table, files: string[]): string;
  /** Creates the table, key included, from a query on `source`, a database of the same kind and server. */
  fill(table: Table, source: Database, query: string): string;
  /** Prints the rows in key order, spelt the same by every database. */
  print(table: Table, where: string): string;
  printPrimaryKey(table: Table): string;
}

export interface ServerDatabase extends Database {
  /** The statement that adds the rows of a file in COPY's text format, or of the client's input, to a table that exists. */
  loadStatement(table: Table, file?: string): string;
  /** Prints a digest of the table's rows, which is quicker than `print` but comparable only within one server. */
  printDigest(table: Table): string;
  /** Prints something that changes whenever a row of the table is written, even with the values that it had. */
  printWrites(table: Table): string;
  /** Prints the id of the server's first process. */
  printProcessId(): string;
}
