import type * as z from 'zod';

interface AnyDefinition {
  readonly type?: string;
  readonly check?: string;
  readonly coerce?: boolean;
  readonly shape?: Record<string, unknown>;
}

const CHANGING = new Set(['pipe', 'transform', 'default', 'prefault', 'catch', 'success', 'lazy']);

const definitionOf = (node: unknown): AnyDefinition | undefined =>
  (node as { _zod?: { def?: AnyDefinition } })?._zod?.def;

/** The schemas and checks that a definition is made of, apart from the properties of an object. */
const partsOf = (definition: AnyDefinition): unknown[] =>
  Object.keys(definition).flatMap((name) => (name === 'shape' ? [] : definition[name as keyof AnyDefinition]));

/** `seen` ends the walk through a schema that refers to itself. */
function mayChange(node: unknown, seen = new Set<unknown>()): boolean {
  const definition = definitionOf(node);
  if (!definition || seen.has(node)) return false;
  seen.add(node);
  if (CHANGING.has(definition.type ?? '') || definition.check === 'overwrite' || definition.coerce) return true;
  return [...partsOf(definition), ...Object.values(definition.shape ?? {})].some((part) => mayChange(part, seen));
}

/** The properties for which a schema may give other values than it was given, or `all` if it may change any. */
export function changedBy(schema: z.core.$ZodType): readonly string[] | 'all' {
  const definition = definitionOf(schema) as AnyDefinition & { innerType?: z.core.$ZodType; checks?: unknown[] };
  if (!mayChange(schema)) return [];
  const { type = '', innerType, checks = [], shape } = definition;
  if (innerType && !CHANGING.has(type) && !checks.some((check) => mayChange(check))) return changedBy(innerType);
  if (!shape || partsOf(definition).some((part) => mayChange(part))) return 'all';
  return Object.keys(shape).filter((name) => mayChange(shape[name]));
}
