import type { Diagnosis } from '@rowferry/core/connector';

export function diagnose(error: unknown): Diagnosis {
  const { code = '', message = '' } = (error ?? {}) as { code?: string; message?: string };
  if (/^SQLITE_(?:BUSY|LOCKED)/.test(code))
    return {
      kind: 'transient',
      unavailable: code.startsWith('SQLITE_BUSY'),
      message: `SQLite: ${message} by another connection`,
    };
  if (/^no (?:such collation sequence|query solution)/.test(message))
    return { kind: 'other', message: `${message}. That needs a collation which only the file's application has.` };
  if (!/^SQLITE_(?:CONSTRAINT|MISMATCH|TOOBIG)/.test(code)) return { kind: 'other' };
  const columns = /^(?:UNIQUE|NOT NULL) constraint failed: (?!index ')(.+)$/s.exec(message)?.[1];
  return {
    kind: 'data',
    violates: message.startsWith('FOREIGN KEY') ? 'foreign key' : undefined,
    check: /^CHECK constraint failed: (.*)$/s.exec(message)?.[1],
    column: columns
      ?.split(', ')
      .map((name) => name.slice(name.lastIndexOf('.') + 1))
      .join(', '),
  };
}
