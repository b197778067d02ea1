/** How a server treats the case of the names of tables and databases. `preserved` keeps it and ignores it. */
export type NameCase = 'sensitive' | 'lower' | 'preserved';

/** From the value of lower_case_table_names. */
export const nameCaseOf = (setting: string | null): NameCase =>
  setting === '1' ? 'lower' : setting === '2' ? 'preserved' : 'sensitive';

/** The server maps one character to one, whatever stands around it. */
export const foldName = (name: string): string => name.replace(/./gs, (letter) => letter.toLowerCase().charAt(0));
