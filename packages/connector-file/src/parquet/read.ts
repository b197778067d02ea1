import { createHash } from 'node:crypto';
import { statSync } from 'node:fs';
import type { Batch, LogicalType, Reader, ReadRequest, RunContext, Schema } from '@rowferry/core/connector';
import {
  advise,
  BATCH_BYTES,
  canonicalizer,
  escapeCell,
  option,
  RowferryError,
  textBatch,
} from '@rowferry/core/connector';
import { findInputs } from '../files/input.js';
import { type ColumnCursor, columnCursor } from './assemble.js';
import { type Field, openBytes, type ParquetFile, readFooter, unreadable } from './footer.js';
import { type Matched, matchColumns } from './match.js';
import { pagesOf } from './pages.js';

const ABSENT: ColumnCursor = { leaves: [], next: () => escapeCell(null) };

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

function* readGroup(file: ParquetFile, group: number, matched: readonly Matched[], schema: Schema): Generator<Batch> {
  const { rows, chunks } = file.groups[group];
  const { read, close } = openBytes(file);
  let place = 0;
  try {
    const cursors = matched.map(({ column, fields }, i) => {
      place = i;
      const field = fields.get(file);
      if (!field) return ABSENT;
      let next = field.firstLeaf;
      return columnCursor(field.node, (leaf) => pagesOf(read, chunks[next++], leaf), reformatter(field, column.type));
    });
    for (let row = 0; row < rows; ) {
      const first = row;
      let text = '';
      // A string that is built by appending takes many times its length until it is flattened.
      for (; row < rows && text.length < BATCH_BYTES / 4; row++) {
        for (place = 0; place < cursors.length; place++) {
          text += cursors[place].next() + (place === cursors.length - 1 ? '\n' : '\t');
        }
      }
      yield textBatch(schema, Buffer.from(text), row - first);
    }
    place = cursors.findIndex(({ leaves }) => leaves.some((leaf) => leaf.definition !== -1));
    if (place !== -1) throw new Error('it has more values than rows');
  } catch (error) {
    throw unreadable(`${file.label}, row group ${group + 1}, column ${matched[place]?.column.name}`, error);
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
  return {
    schema,
    form: 'text',
    estimatedRows: parts.reduce((sum, { rows }) => sum + rows, 0),
    replayable: true,
    partitions: parts.length > 0 ? parts : [{ file: 0, group: 0, rows: 0, version, snapshotBound }],
    async *read(partition) {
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
      if (rows > 0) yield* readGroup(files[file], group, matched, schema);
    },
    count: async ({ rows }) => rows as number,
    explain: ({ file, group }) => `${files[file as number].label}, row group ${(group as number) + 1}`,
  };
}
