import type { Dialect, NewTable, Property, SchemaDetails } from '../../contracts/index.js';
import type { Column, NotCarried } from '../../model/index.js';
import type { Names } from './names.js';

/** What the tables of one whole-database copy share while their structure is worked out. */
export interface Translation {
  readonly dialect: Dialect;
  /** Source and target are the same kind of database, so its own SQL can be kept. */
  readonly alike: boolean;
  readonly names: Names;
  readonly notCarried: NotCarried[];
  /** The names of the source's own types that have been given a counterpart. */
  readonly enums: Map<string, Column['native']>;
  readonly targetTypes: SchemaDetails['typeNames'];
}

export const NO_CHECKS = 'The target does not enforce checks.';

/** A column keeps its own type within one kind of database, unless it is cast. */
export const keepsType = ({ alike }: Translation, column: Column): boolean => alike && column.native !== undefined;

export const keepsAllTypes = (translation: Translation, { columns }: NewTable): boolean =>
  columns.every(({ column }) => keepsType(translation, column));

export const takesProperty = ({ alike, dialect }: Translation, { clause }: Property): boolean =>
  alike && !(clause && dialect.lacks?.(clause));

/** Those of an owner's properties that the target gets. The others are listed. */
export function translateProperties(
  translation: Translation,
  owner: { readonly table: string; readonly name: string },
  properties: readonly Property[] = [],
): Property[] {
  const { alike, dialect, notCarried } = translation;
  for (const { kind, clause, reason, unlisted } of properties.filter(
    (property) => !takesProperty(translation, property),
  ))
    if (alike || !unlisted)
      notCarried.push({ kind, ...owner, reason: alike ? dialect.lacks?.(clause as string) : reason });
  return properties.filter((property) => takesProperty(translation, property));
}

export const clausesOf = (properties: readonly Property[]): string[] =>
  properties.flatMap(({ clause }) => clause ?? []);
