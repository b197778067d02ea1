import { escapeCell, type Kind } from '@rowferry/core/connector';
import type { SchemaElement, SchemaTree } from 'hyparquet';
import { LeafCursor } from './leaf-cursor.js';
import type { Leaf, Page } from './pages.js';
import { decoderOf } from './types.js';

/** Gives the pages of a column's leaves. It is called once for each, in the order of the schema. */
export type OpenLeaf = (leaf: Leaf) => Iterator<Page, undefined>;

/** Reads a nested column row by row. */
export interface NestedCursor {
  ended(): boolean;
  /** The next value, as a cell of a text batch. */
  next(): string;
}

/** The levels that an entry has if the field is there. */
interface Levels {
  readonly defined: number;
  readonly repeated: number;
}

/** Gives the JSON of a field's next value. */
type Next = () => string;

export const annotationOf = (element: SchemaElement): string | undefined =>
  element.logical_type?.type ?? element.converted_type;

export const isFlat = ({ element, children }: SchemaTree): boolean =>
  children.length === 0 && element.repetition_type !== 'REPEATED';

function asJson(kind: Kind, text: string): string {
  if (kind === 'boolean') return text === '1' ? 'true' : 'false';
  const bare = kind === 'json' || kind === 'integer' || kind === 'decimal';
  return bare || (kind === 'float' && Number.isFinite(Number(text))) ? text : JSON.stringify(text);
}

/** Rebuilds lists, maps and structs from the levels of their leaves, straight into JSON text. */
class Assembler {
  readonly leaves: LeafCursor[] = [];

  constructor(private readonly open: OpenLeaf) {}

  field(node: SchemaTree, outer: Levels): Next {
    const { repetition_type: repetition } = node.element;
    if (repetition === 'REPEATED') return this.series('[]', outer, (levels) => this.present(node, levels));
    if (repetition === 'REQUIRED') return this.present(node, outer);
    const levels = { ...outer, defined: outer.defined + 1 };
    const start = this.leaves.length;
    const next = this.present(node, levels);
    const own = this.leaves.slice(start);
    return () => (own[0].definition >= levels.defined ? next() : skip(own, 'null'));
  }

  private series(brackets: '[]' | '{}', outer: Levels, item: (levels: Levels) => Next): Next {
    const levels = { defined: outer.defined + 1, repeated: outer.repeated + 1 };
    const start = this.leaves.length;
    const next = item(levels);
    const own = this.leaves.slice(start);
    return () => {
      if (own[0].definition < levels.defined) return skip(own, brackets);
      const items = [next()];
      while (own[0].repetition === levels.repeated) items.push(next());
      return brackets[0] + items.join(',') + brackets[1];
    };
  }

  private present({ element, children }: SchemaTree, levels: Levels): Next {
    if (children.length === 0) {
      const { type, format } = decoderOf(element);
      const leaf = { element, ...levels };
      const cursor = new LeafCursor(this.open(leaf), leaf, (stored) => asJson(type.kind, format(stored)));
      this.leaves.push(cursor);
      return () => cursor.take() ?? 'null';
    }
    const [inner] = children;
    const annotation = children.length === 1 && inner.element.repetition_type === 'REPEATED' && annotationOf(element);
    if (annotation === 'LIST') {
      // Older writers leave out the group that wraps each element.
      const wrapped = inner.children.length === 1 && !['array', `${element.name}_tuple`].includes(inner.element.name);
      return this.series('[]', levels, (at) => (wrapped ? this.field(inner.children[0], at) : this.present(inner, at)));
    }
    if ((annotation === 'MAP' || annotation === 'MAP_KEY_VALUE') && [1, 2].includes(inner.children.length)) {
      return this.series('{}', levels, (at) => {
        const [key, value] = inner.children.map((child) => this.field(child, at));
        return () => {
          const name = key();
          return `${name[0] === '"' ? name : JSON.stringify(name)}:${value?.() ?? 'null'}`;
        };
      });
    }
    const members = children.map((child) => [JSON.stringify(child.element.name), this.field(child, levels)] as const);
    return () => `{${members.map(([name, next]) => `${name}:${next()}`).join(',')}}`;
  }
}

/** A NULL or an empty list still has one entry in each leaf below it. */
function skip(leaves: readonly LeafCursor[], json: string): string {
  for (const leaf of leaves) leaf.take();
  return json;
}

export function nestedCursor(node: SchemaTree, open: OpenLeaf): NestedCursor {
  const assembler = new Assembler(open);
  const next = assembler.field(node, { defined: 0, repeated: 0 });
  return {
    ended: () => assembler.leaves.every((leaf) => leaf.definition === -1),
    next() {
      const json = next();
      return escapeCell(json === 'null' ? null : json);
    },
  };
}
