import type { Table } from '../tables/table.js';

export const kinds = ['postgres', 'mariadb', 'sqlite'] as const;
export type Kind = (typeof kinds)[number];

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
  /** Prints the rows in key order, spelt the same by every database. */
  print(table: Table, where: string): string;
  printPrimaryKey(table: Table): string;
}
