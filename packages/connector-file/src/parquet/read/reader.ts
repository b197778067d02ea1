import { createHash } from 'node:crypto';
import { statSync } from 'node:fs';
import type { Allocator, Batch, LogicalType, Reader, ReadRequest, RunContext, Schema } from '@rowferry/core/connector';
import { advise, canonicalizer, heapAllocator, option, RowferryError, textBatch } from '@rowferry/core/connector';
import { findInputs } from '../../files/input.js';
import type { OpenLeaf } from './assemble.js';
import { absentColumn, columnReader } from './column.js';
import { type Field, openBytes, type ParquetFile, readFooter, unreadable } from './footer.js';
import { Lines } from './lines.js';
import { type Matched, matchColumns } from './match.js';
import { PageMemory } from './page-memory.js';
import { pagesOf } from './pages.js';

/** Needed where a field's own text may not be canonical for the column's type. */
function reformatter(field: Field, type: LogicalType): ((text: string) => string) | undefined {
  if (!field.asText && field.type.scale === type.scale) return undefined;
  const canonical = canonicalizer(type);
  return (text) => {
    const result = canonical(text);
    if (result === undefined) throw new Error(`a value is no ${type.kind}`);
    return result;
  };
}

function* readGroup(
  file: ParquetFile,
  group: number,
  matched: readonly Matched[],
  schema: Schema,
  { memory }: Allocator,
  memories: PageMemory[],
): Generator<Batch> {
  const { rows, chunks } = file.groups[group];
  const { read, close } = openBytes(file);
  let place = 0;
  let leaves = 0;
  let lines: Lines | undefined;
  try {
    const columns = matched.map(({ column, fields }, i) => {
      place = i;
      const field = fields.get(file);
      if (!field) return absentColumn(rows);
      let next = field.firstLeaf;
      const open: OpenLeaf = (leaf) => {
        memories[leaves] ??= new PageMemory();
        return pagesOf(read, chunks[next++], leaf, memories[leaves++]);
      };
      return columnReader(field.node, rows, open, reformatter(field, column.type));
    });
    lines = new Lines(columns, rows);
    for (let some = lines.next(memory); some; some = lines.next(memory)) yield textBatch(schema, some.text, some.rows);
  } catch (error) {
    const name = matched[lines?.column ?? place]?.column.name;
    throw unreadable(`${file.label}, row group ${group + 1}, column ${name}`, error);
  } finally {
    close();
  }
}

export async function openParquet(pattern: string, context: RunContext, request: ReadRequest): Promise<Reader> {
  const inputs = await findInputs(pattern, context);
  const files: ParquetFile[] = [];
  for (const input of inputs) files.push(await readFooter(input, context));
  const stamp = ({ path }: ParquetFile): number | undefined => statSync(path, { throwIfNoEntry: false })?.mtimeMs;
  const stamps = files.map(stamp);
  const matched = matchColumns(files, request.columns, files.length === 1 ? files[0].label : pattern);
  const schema = { columns: matched.map(({ column }) => column) };

  // Every partition carries this, so that a run is never resumed over files that have changed.
  const version = createHash('sha256')
    .update(JSON.stringify(inputs.map((input) => [input.label, input.version])))
    .digest('base64url')
    .slice(0, 16);
  const snapshotBound = inputs.some((input) => input.version === undefined) || undefined;
  const parts = files.flatMap(({ groups }, file) =>
    groups.flatMap(({ rows }, group) => (rows > 0 ? [{ file, group, rows, version, snapshotBound }] : [])),
  );
  // The memory of a row group that has been read goes to the next, unless the garbage collector comes first.
  const spare: WeakRef<PageMemory[]>[] = [];
  return {
    schema,
    form: 'text',
    estimatedRows: parts.reduce((sum, { rows }) => sum + rows, 0),
    replayable: true,
    partitions: parts.length > 0 ? parts : [{ file: 0, group: 0, rows: 0, version, snapshotBound }],
    async *read(partition, _, allocator = heapAllocator) {
      if (partition.version !== version) {
        throw new RowferryError(
          'resume',
          advise`${pattern} has changed since the earlier run. Run again without ${option('resume', true)}.`,
        );
      }
      const { file, group, rows } = partition as (typeof parts)[number];
      if (stamp(files[file]) !== stamps[file]) {
        throw new RowferryError('format', `${files[file].label} changed while it was being read.`);
      }
      const memories = spare.pop()?.deref() ?? [];
      if (rows > 0) yield* readGroup(files[file], group, matched, schema, allocator, memories);
      spare.push(new WeakRef(memories));
    },
    count: async ({ rows }) => rows as number,
    explain: ({ file, group }) => `${files[file as number].label}, row group ${(group as number) + 1}`,
  };
}
