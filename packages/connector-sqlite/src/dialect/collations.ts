import { dialect } from './dialect.js';

/** Any other collation is a function of the application that made the file. */
export const isBuiltIn = (collation: string): boolean => /^(?:binary|nocase|rtrim)$/i.test(collation);

/** What follows a type or an indexed column. Nothing for the default, or for one that cannot be had. */
export const collateSql = (collation = 'BINARY'): string =>
  /^(?:nocase|rtrim)$/i.test(collation) ? ` COLLATE ${dialect.quote(collation.toUpperCase())}` : '';
