import { type Column, canonicalizer, findMapping, logicalType, type TypeMapping } from '@rowferry/core/connector';
import { types } from './types.js';

/** The arrays and ranges whose input drops what an element cannot hold, each with the type of its elements. */
const ELEMENT_TYPES: Record<string, string> = {
  _float4: 'float4',
  _float8: 'float8',
  _date: 'date',
  _time: 'time',
  _timestamp: 'timestamp',
  _varchar: 'varchar',
  _jsonb: 'jsonb',
  daterange: 'date',
  datemultirange: 'date',
  tsrange: 'timestamp',
  tsmultirange: 'timestamp',
};

const ARRAY_ELEMENT = /"((?:[^"\\]|\\.)*)"|(?:[^{},"\\\s]|\\.)(?:[^{},"\\]|\\.)*/gs;
const RANGE_BOUND = /"((?:[^"\\]|\\.)*)"|[^{}[\](),"\s][^{}[\](),"]*/gs;
/** A field of a composite value, which may be empty, and may be quoted in part. */
const FIELD = /[(,]((?:"(?:[^"\\]|\\.)*"|[^"\\,)]|\\.)*)/gs;

/** The kinds whose input rounds, cuts or drops a part of a value without an error. */
const LOSSY = new Set(['decimal', 'float', 'date', 'time', 'timestamp', 'timestamptz', 'text', 'json']);

export type Container = 'array' | 'range' | 'composite';

type Part = Pick<Column, 'type' | 'check'>;

/** Undefined for NULL. */
function partsOf(text: string, container: Container): (string | undefined)[] {
  if (container === 'composite') {
    const unquote = (field: string): string =>
      field.replace(/"((?:[^"\\]|\\.|"")*)"/gs, (_, inner) => inner.replaceAll('""', '\\"')).replace(/\\(.)/gs, '$1');
    return [...text.matchAll(FIELD)].map(([, field]) => (field === '' ? undefined : unquote(field)));
  }
  const array = container === 'array';
  // An array may start with its dimensions, as in [0:1]={1,2}.
  const found = array ? text.slice(text.indexOf('{')).matchAll(ARRAY_ELEMENT) : text.matchAll(RANGE_BOUND);
  return [...found]
    .filter(([whole]) => !(array ? /^null\s*$/i : /^empty\s*$/i).test(whole))
    .map(([whole, quoted]) => (quoted ?? whole.trimEnd()).replace(/\\(.)/gs, '$1'));
}

function holderOf({ type, check }: Part): ((text: string) => boolean) | undefined {
  const lossy = LOSSY.has(type.kind) && (type.kind !== 'text' || type.length !== undefined);
  if (!lossy) return check && ((text) => check(text) === undefined);
  const canonical = canonicalizer(type);
  return (text) => canonical(text) !== undefined && check?.(text) === undefined;
}

/** Holds each part of a value to what a column of its type would take. An array or a range has one type of part. */
export function partLimit(container: Container, declared: string, parts: readonly Part[]): Column['check'] {
  const holders = parts.map(holderOf);
  if (holders.every((holds) => !holds)) return undefined;
  return (text) => {
    const misfit = partsOf(text, container).find(
      (value, i) => value !== undefined && holders[container === 'composite' ? i : 0]?.(value) === false,
    );
    return misfit === undefined ? undefined : `has the element ${misfit}, which ${declared} does not hold as it is`;
  };
}

/** The same for a built-in array or range. */
export function elementLimit(name: string, declared: string, numbers: readonly number[]): Column['check'] {
  const element = ELEMENT_TYPES[name];
  if (!element) return undefined;
  const type = logicalType(findMapping(types, element) as TypeMapping, numbers);
  return partLimit(name.startsWith('_') ? 'array' : 'range', declared, [{ type }]);
}
