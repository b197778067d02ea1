import type * as z from 'zod';
import type { LogicalType } from '../model/index.js';

/** What the schema of one property says, as far as reading and storing it goes. */
export interface Field {
  readonly name: string;
  /** zod's name for the type that it takes, under its wrappers. */
  readonly takes: string;
  readonly takesNull: boolean;
  readonly takesUndefined: boolean;
  /** What it gives. Undefined where only the values can tell. */
  readonly type: LogicalType | undefined;
  readonly givesNull: boolean;
  /** It may give something other than what it was given. */
  readonly changes: boolean;
}

// zod's classes differ between its copies and flavours, and its definitions do not.
interface Definition {
  type: string;
  innerType?: Node;
  in?: Node;
  out?: Node;
  shape?: Record<string, Node>;
  catchall?: Node;
  options?: Node[];
  entries?: Record<string, unknown>;
  values?: unknown[];
  checks?: { _zod: { def: Definition } }[];
  check?: string;
  format?: string;
  maximum?: number;
}
type Node = { _zod: { def: Definition; bag?: { Class?: unknown } } };

const STRUCTURES = new Set(['object', 'array', 'record', 'tuple']);

/** The chain of definitions from a schema down to the type that it takes (`in`) or gives (`out`). */
function unwrap(node: Node, side: 'in' | 'out'): Node[] {
  const { def } = node._zod;
  const inner = def.innerType ?? def[side];
  return inner ? [node, ...unwrap(inner, side)] : [node];
}

function typeName({ _zod: { def } }: Node): string {
  if (STRUCTURES.has(def.type) || def.options?.every((option) => typeName(option) === 'structure')) return 'structure';
  const listed = new Set((def.values ?? Object.values(def.entries ?? {})).map((value) => typeof value));
  return listed.size === 1 ? [...listed][0] : def.type;
}

const STRING_FORMATS: Record<string, LogicalType> = {
  uuid: { kind: 'uuid' },
  date: { kind: 'date' },
  time: { kind: 'time', precision: 6 },
  datetime: { kind: 'timestamptz', precision: 6 },
};

function logicalTypeOf(node: Node): LogicalType | undefined {
  const { def, bag: { Class } = {} } = node._zod;
  const checks = [def, ...(def.checks ?? []).map((check) => check._zod.def)];
  const format = checks.findLast((check) => check.format)?.format ?? '';
  const maximum = checks.findLast(({ check }) => check === 'max_length')?.maximum;
  switch (typeName(node)) {
    case 'string':
      return STRING_FORMATS[format] ?? { kind: 'text', length: maximum || undefined, holds: ['nul'] };
    case 'number':
      return format.includes('int')
        ? { kind: 'integer', bits: format === 'int32' ? 32 : 64 }
        : { kind: 'float', bits: 64 };
    case 'bigint':
      return { kind: 'integer', bits: 64, unsigned: format === 'uint64' };
    case 'boolean':
      return { kind: 'boolean' };
    case 'date':
      return { kind: 'timestamptz', precision: 3 };
    case 'structure':
      return { kind: 'json' };
    default:
      return Class === Uint8Array || Class === Buffer ? { kind: 'binary' } : undefined;
  }
}

function fieldOf(name: string, node: Node): Field {
  const [input, output] = [unwrap(node, 'in'), unwrap(node, 'out')];
  const has = (chain: Node[], ...types: string[]): boolean => chain.some((link) => types.includes(link._zod.def.type));
  const type = logicalTypeOf(output.at(-1) as Node);
  return {
    name,
    takes: typeName(input.at(-1) as Node),
    takesNull: has(input, 'nullable', 'null', 'any', 'unknown', 'union', 'transform'),
    takesUndefined: has(input, 'optional', 'default', 'prefault'),
    type,
    givesNull:
      !type ||
      has(output, 'nullable') ||
      (has(output, 'optional') && !has(output.slice(0, 1), 'default', 'nonoptional')),
    changes:
      has(input, 'pipe', 'default', 'prefault', 'catch') ||
      input.some((link) => link._zod.def.checks?.some((check) => check._zod.def.check === 'overwrite')),
  };
}

/** The properties that an object schema takes and gives. `closed` means that it gives no others. */
export function fieldsOf(schema: z.core.$ZodType): {
  input: Field[];
  output: Field[];
  closed: boolean;
  direct: boolean;
} {
  const [input, output] = (['in', 'out'] as const).map(
    (side) => (unwrap(schema as unknown as Node, side).at(-1) as Node)._zod.def,
  );
  const fields = ({ shape = {} }: Definition): Field[] =>
    Object.entries(shape).map(([name, node]) => fieldOf(name, node));
  const closed = output.shape !== undefined && (!output.catchall || output.catchall._zod.def.type === 'never');
  return { input: fields(input), output: fields(output), closed, direct: input === output };
}
