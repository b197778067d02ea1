// SQLite keeps checks, collations, the names of constraints and more only in the text of CREATE TABLE.

/** A word, a quoted name, a string, a sign, or all that a pair of brackets encloses. */
interface Token {
  readonly text: string;
  /** What the brackets enclose, cut at its commas. */
  readonly items?: readonly Token[][];
}

export interface Constraint {
  readonly kind: 'PRIMARY' | 'UNIQUE' | 'CHECK' | 'NULL' | 'FOREIGN';
  readonly name: string | undefined;
  readonly columns: readonly string[];
  /** The condition of a check. */
  readonly condition?: string;
  /** What follows ON CONFLICT. */
  conflict?: string;
  deferred?: boolean;
}

export interface TableDefinition {
  /** In the order of the text. */
  readonly constraints: Constraint[];
  /** By the column's name in lower case. */
  readonly collations: Map<string, string>;
  autoincrement: boolean;
}

const TOKEN =
  /--.*|\/\*[\s\S]*?(?:\*\/|$)|'(?:[^']|'')*'|"(?:[^"]|"")*"|`(?:[^`]|``)*`|\[[^\]]*\]|[\w$\u0080-\uffff]+|[^ \t\n\f\r]/g;

function tokenize(sql: string): Token[] {
  const open = [{ start: 0, items: [[]] as Token[][] }];
  for (const { 0: text, index } of sql.matchAll(TOKEN)) {
    const { start, items } = open[open.length - 1];
    if (text === '(') open.push({ start: index + 1, items: [[]] });
    else if (text === ',') items.push([]);
    else if (text === ')') {
      open.pop();
      open
        .at(-1)
        ?.items.at(-1)
        ?.push({ text: `(${sql.slice(start, index)})`, items });
    } else if (!/^(?:--|\/\*)/.test(text)) items.at(-1)?.push({ text });
  }
  return open[0].items.flat();
}

function unquote({ text }: Token): string {
  const [mark] = text;
  if (mark === '[') return text.slice(1, -1);
  return '"\'`'.includes(mark) ? text.slice(1, -1).replaceAll(mark + mark, mark) : text;
}

/** SQLite ignores the case of ASCII letters, and of no others. */
export const foldName = (name: string): string => name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());

/** Reads a column's definition, or constraints of the table. */
function readItem(definition: TableDefinition, tokens: readonly Token[]): void {
  const { constraints, collations } = definition;
  const words = tokens.map(({ text }) => text.toUpperCase());
  const ofTable = ['CONSTRAINT', 'PRIMARY', 'UNIQUE', 'CHECK', 'FOREIGN'].includes(words[0]);
  const column = ofTable ? undefined : unquote(tokens[0]);
  const add = (at: number, kind: Constraint['kind'], list?: Token): void => {
    const name = words[at - 2] === 'CONSTRAINT' ? unquote(tokens[at - 1]) : undefined;
    const named = kind === 'CHECK' ? [] : list?.items?.map(([first]) => unquote(first));
    const condition = kind === 'CHECK' ? list?.text.slice(1, -1) : undefined;
    constraints.push({ kind, name, columns: column === undefined ? (named ?? []) : [column], condition });
  };
  for (const [at, word] of words.entries()) {
    const last = constraints.at(-1) as Constraint;
    if (word === 'UNIQUE' || word === 'CHECK') add(at, word, tokens[at + 1]);
    else if (word === 'PRIMARY' || word === 'FOREIGN') add(at, word, tokens[at + 2]);
    else if (word === 'REFERENCES' && !ofTable) add(at, 'FOREIGN');
    else if (word === 'NOT' && words[at + 1] === 'NULL') add(at, 'NULL');
    else if (word === 'COLLATE' && column !== undefined) collations.set(foldName(column), unquote(tokens[at + 1]));
    else if (word === 'ON' && words[at + 1] === 'CONFLICT') {
      // After a bare NULL it means nothing.
      if (words[at - 1] !== 'NULL' || words[at - 2] === 'NOT') last.conflict = words[at + 2];
    } else if (word === 'DEFERRABLE') {
      const key = constraints.findLast(({ kind }) => kind === 'FOREIGN');
      if (key) key.deferred = words[at - 1] !== 'NOT' && words[at + 2] === 'DEFERRED';
    }
  }
  const all = tokens.flatMap((token) => [token, ...(token.items?.flat() ?? [])]);
  definition.autoincrement ||= all.some(({ text }) => text.toUpperCase() === 'AUTOINCREMENT');
}

/** Reads a statement that SQLite has accepted. One that creates anything but an ordinary table says nothing. */
export function parseCreateTable(sql: string): TableDefinition {
  const definition: TableDefinition = { constraints: [], collations: new Map(), autoincrement: false };
  if (!/^CREATE TABLE/i.test(sql)) return definition;
  for (const item of tokenize(sql).find(({ items }) => items)?.items ?? []) readItem(definition, item);
  return definition;
}
