import { Writable } from 'node:stream';
import fc from 'fast-check';
import stringWidth from 'string-width';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { Output } from '../../packages/cli/src/output/output.js';
import { drawBar } from '../../packages/cli/src/progress/bar.js';
import { ProgressDisplay } from '../../packages/cli/src/progress/display.js';
import { Meter } from '../../packages/cli/src/progress/meter.js';

const event = (changes = {}) => ({
  table: 'orders',
  phase: 'copying',
  rows: 0,
  estimatedRows: 1_000_000,
  partitionsDone: 0,
  partitions: 8,
  ...changes,
});

function readingAfter(seconds, changes) {
  const meter = new Meter(event({ ...changes, rows: 0 }), 0);
  meter.update(event(changes), seconds * 1000);
  return meter.read(seconds * 1000);
}

describe('the meter', () => {
  test('leaves the rows of an earlier run out of the rate', () => {
    const meter = new Meter(event({ rows: 800_000 }), 0);
    meter.update(event({ rows: 900_000 }), 2000);
    expect(meter.read(2000)).toMatchObject({ rowsPerSecond: 50_000, secondsLeft: 2 });
  });

  test('follows the recent rate', () => {
    const meter = new Meter(event({ rows: 0 }), 0);
    for (let second = 1; second <= 30; second++) meter.update(event({ rows: 500_000 + second * 10 }), second * 1000);
    expect(meter.read(30_000).rowsPerSecond).toBe(10);
  });

  test('starts afresh when a retry takes rows back', () => {
    const meter = new Meter(event({ rows: 5000 }), 0);
    meter.update(event({ rows: 1000 }), 1000);
    expect(meter.read(1000).rowsPerSecond).toBeUndefined();
    meter.update(event({ rows: 3000 }), 2000);
    expect(meter.read(2000).rowsPerSecond).toBe(2000);
  });
});

describe('the bar', () => {
  test('shows the share done, the time left and the rate', () => {
    expect(drawBar(readingAfter(2, { rows: 250_000, partitionsDone: 2 }), 120)).toBe(
      `orders ${'█'.repeat(7)}${'░'.repeat(23)} 25% 250,000 rows  6s left  125k rows/s  2/8 partitions`,
    );
  });

  test('keeps the rate and the time left in 80 columns', () => {
    const reading = readingAfter(200, { table: 'x'.repeat(60), rows: 25_000_000, estimatedRows: 100_000_000 });
    expect(drawBar(reading, 80)).toMatch(/^x+… █+░+ 25% 25,000,000 rows {2}10m00s left {2}125k rows\/s$/);
  });

  test.each([undefined, 0, 1000])(
    'goes by partitions, and promises no time, with an estimate of %s',
    (estimatedRows) => {
      expect(drawBar(readingAfter(1, { rows: 4000, estimatedRows, partitionsDone: 4 }), 120)).toBe(
        `orders ${'█'.repeat(15)}${'░'.repeat(15)} 4,000 rows  4,000 rows/s  4/8 partitions`,
      );
    },
  );

  test('sweeps when there is nothing to go by', () => {
    const at = (seconds) => drawBar(readingAfter(seconds, { rows: 10, estimatedRows: undefined, partitions: 1 }), 80);
    expect(at(0.5)).toMatch(/^orders ░{4}███░+ 10 rows/);
    expect(at(1)).toMatch(/^orders ░{8}███░+ 10 rows/);
  });

  test('never says 100% while it is copying, and says how long publishing has taken', () => {
    expect(drawBar(readingAfter(1, { rows: 1_000_000 }), 80)).toContain(' 99% ');
    const meter = new Meter(event(), 0);
    meter.update(event({ phase: 'publishing', rows: 900 }), 5000);
    expect(drawBar(meter.read(70_000), 80)).toMatch(/^orders █+ publishing 900 rows {2}1m05s so far$/);
  });

  test('fits any terminal, whatever the name and the numbers', () => {
    const changes = fc.record({
      table: fc.string({ unit: fc.constantFrom('a', '注', '🚢', 'e\u0301', '\x1b', '\n', '\u202e'), maxLength: 80 }),
      phase: fc.constantFrom('copying', 'publishing'),
      rows: fc.nat(),
      estimatedRows: fc.option(fc.nat(), { nil: undefined }),
      partitionsDone: fc.nat(8),
    });
    fc.assert(
      fc.property(changes, fc.integer({ min: 2, max: 250 }), fc.nat(10_000), (given, columns, seconds) => {
        const line = drawBar(readingAfter(seconds, given), columns);
        expect(stringWidth(line)).toBeLessThan(columns);
        expect(line).not.toMatch(/[\p{Cc}\u202e]|NaN|Infinity|undefined/u);
      }),
    );
  });
});

describe('the display', () => {
  beforeEach(() => {
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval', 'performance'] });
    vi.stubEnv('TERM', 'xterm');
  });
  afterEach(() => {
    vi.useRealTimers();
    vi.unstubAllEnvs();
  });

  async function start(terminal) {
    const writes = [];
    const stream = new Writable({
      write(chunk, _, done) {
        writes.push(String(chunk));
        done();
      },
    });
    const output = new Output(stream, Object.assign(stream, terminal));
    return { writes, output, display: await ProgressDisplay.start(output) };
  }

  test('on a terminal, redraws at most ten times a second', async () => {
    const { writes, display } = await start({ isTTY: true, columns: 80 });
    for (let i = 0; i < 1000; i++) {
      display.update(event({ rows: i * 100 }));
      vi.advanceTimersByTime(1);
    }
    expect(writes).toHaveLength(11);
  });

  test('on a terminal, shows a new phase at once, puts warnings above the bar, and clears it at the end', async () => {
    const { writes, output, display } = await start({ isTTY: true, columns: 80 });
    display.update(event());
    display.update(event({ phase: 'publishing' }));
    const bar = writes.at(-1).replace('\r\x1b[K', '');
    expect(bar).toContain('publishing');
    output.note('warning: slow');
    display.stop();
    vi.advanceTimersByTime(5000);
    expect(writes.slice(2)).toEqual([`\r\x1b[Kwarning: slow\n${bar}`, '\r\x1b[K']);
  });

  test.each([
    ['a pipe', {}, 'xterm'],
    ['a dumb terminal', { isTTY: true, columns: 80 }, 'dumb'],
  ])('on %s, writes a plain line now and then', async (_, terminal, term) => {
    vi.stubEnv('TERM', term);
    const { writes, display } = await start(terminal);
    for (let second = 0; second < 15; second++) {
      display.update(event({ rows: second * 20_000 }));
      vi.advanceTimersByTime(second === 0 ? 999 : 1000);
    }
    display.stop();
    expect(writes).toEqual([
      'orders: 4% 40,000 rows, 48s left, 20k rows/s, 0/8 partitions\n',
      'orders: 24% 240,000 rows, 39s left, 20k rows/s, 0/8 partitions\n',
    ]);
  });
});
