import { RowferryError, requireUtf8, type Schema } from '@rowferry/core/connector';
import type { OutputFile } from '../../files/output.js';
import type { Encoder } from '../../files/sink.js';
import type { ParquetOptions } from '../options.js';
import { noteTextTypes } from '../text-types.js';
import { Footer } from './footer.js';
import { GroupQueue } from './group-queue.js';
import type { ColumnLayout } from './layout.js';
import { specialValueTest } from './special-values.js';
import { encodingOf } from './types.js';

/** What a value counts for beyond its text, so that a group of NULLs is bounded too. */
const CELL_BYTES = 4;

export function parquetEncoder(schema: Schema, output: OutputFile, options: Required<ParquetOptions>): Encoder {
  if (schema.columns.length === 0) throw new RowferryError('schema', `${output.label} needs at least one column.`);
  const { compression, rowGroupBytes } = options;
  const encodings = schema.columns.map((column) => ({
    ...encodingOf(column),
    name: column.name,
    nullable: column.nullable,
  }));
  const columns = encodings.map(({ name, nullable, type, check }) => ({ name, nullable, type, check }));
  const layouts = encodings.map(
    ({ element, name, nullable, notation, scale = 0 }): ColumnLayout => ({
      element: { ...element, name, repetition_type: nullable ? 'OPTIONAL' : 'REQUIRED' },
      notation,
      scale,
    }),
  );
  const footer = new Footer(
    layouts.map(({ element }) => element),
    noteTextTypes(encodings.filter(({ asText }) => asText)),
  );
  const groups = new GroupQueue({ columns: layouts, compression }, rowGroupBytes, async ({ bytes, rows, chunks }) => {
    const mark = footer.takeMark();
    if (mark.length > 0) await output.write(mark);
    footer.add(rows, bytes.length, chunks);
    await output.write(bytes);
  });
  const mayHaveSpecialValue = specialValueTest(schema.columns, columns);
  const rowWeight = CELL_BYTES * columns.length;
  let room = rowGroupBytes;

  return {
    columns,
    strict: true,
    async write(given, tracker) {
      const batch = mayHaveSpecialValue(given.text()) ? tracker.screen(given) : given;
      let [text, rows] = [batch.text(), batch.size];
      requireUtf8(text);
      while (text.length + rows * rowWeight >= room) {
        let [end, taken] = [0, 0];
        for (; end + taken * rowWeight < room; taken++) end = text.indexOf(10, end) + 1 || text.length;
        groups.add(text.subarray(0, end), taken);
        await groups.endGroup();
        [text, rows, room] = [text.subarray(end), rows - taken, rowGroupBytes];
      }
      groups.add(text, rows);
      room -= text.length + rows * rowWeight;
    },
    async end() {
      await groups.flush();
      await output.write(await footer.finish());
    },
    close: () => groups.close(),
  };
}
