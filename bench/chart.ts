import { caseId } from './cases/case.js';
import type { Report } from './report.js';
import type { Result } from './results.js';

const [COLUMNS, COLUMN, LABELS, BAR, ROW, TOP] = [2, 450, 190, 170, 17, 54];
/** A bar ends in a point at this many times rowferry's, so that the close ones can still be told apart. */
const LONGEST = 4;
const colours = { ours: '#1f6feb', peer: '#8c959f', yardstick: '#d0d7de' };

const names: Record<string, string> = {
  postgres: 'PostgreSQL',
  mariadb: 'MariaDB',
  sqlite: 'SQLite',
  csv: 'CSV',
  parquet: 'Parquet',
  'upsert-half-new': 'upsert, half the keys new',
  'upsert-unchanged': 'upsert, nothing changed',
};

/** One of rowferry's cases, and then what it is set against. */
type Panel = Result[];

const escaped = (text: string): string => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);

const text = (x: number, y: number, content: string, attributes = ''): string =>
  `<text x="${x}" y="${y}"${attributes && ` ${attributes}`}>${escaped(content)}</text>`;

const secondsOf = ({ median, stoppedAfter }: Result): number => median?.seconds ?? stoppedAfter ?? 0;

/** The copies that were set against something, those between the same ends together. */
function panelsOf(results: Result[]): Panel[] {
  const byId = new Map(results.filter((each) => !each.scaledFromRows).map((each) => [caseId(each), each]));
  const order = Object.keys(names);
  const rank = ({ group }: Result): number => {
    const [from, to] = group.split(/[- ]/).map((end) => order.indexOf(end));
    return from * order.length + to;
  };
  const isDistant = ({ group }: Result): number => Number(group.endsWith(' ms'));
  const failedLast = (each: Result): number => secondsOf(each) || Number.MAX_VALUE;
  return results
    .filter(({ group, name }) => name === 'rowferry' && /^\w+-\w+/.test(group))
    .sort((a, b) => rank(a) - rank(b) || isDistant(a) - isDistant(b) || a.group.localeCompare(b.group))
    .map((ours) => [
      ours,
      ...ours.compareWith.flatMap((id) => byId.get(id) ?? []).sort((a, b) => failedLast(a) - failedLast(b)),
    ])
    .filter((panel) => panel.length > 1);
}

function titleOf(group: string): string {
  const [, from, to, detail] = /^(\w+)-(\w+) ?(.*)/.exec(group)!;
  return `${names[from]} to ${names[to]}${detail && `: ${names[detail] ?? detail.replace(/^\d+/, '$& small')}`}`;
}

function drawPanel(panel: Panel, left: number, top: number): string[] {
  const [{ group }] = panel;
  const longest = Math.min(Math.max(...panel.map(secondsOf)), LONGEST * secondsOf(panel[0]) || Number.MAX_VALUE);
  const bars = panel.flatMap((each, i) => {
    const y = top + (i + 1) * ROW;
    const isPeer = each.group === group;
    const label = isPeer ? each.name : each.group === 'floor' ? 'floor' : 'rowferry, new table';
    const length = Math.round(Math.min(secondsOf(each) / longest, 1) * BAR) || 0;
    const tip = secondsOf(each) > longest || (each.stoppedAfter && !each.median) ? 8 : 0;
    const failure = each.error?.startsWith('wrong result') ? 'wrong result' : 'failed';
    const figure = each.median?.seconds.toFixed(1) ?? (each.error ? failure : `over ${each.stoppedAfter}`);
    const fill = i === 0 ? colours.ours : isPeer ? colours.peer : colours.yardstick;
    return [
      text(left + LABELS - 8, y, label, 'text-anchor="end"'),
      `<path d="M${left + LABELS} ${y - 11}h${length}l${tip} 6.5l${-tip} 6.5h${-length}z" fill="${fill}"/>`,
      text(left + LABELS + length + tip + 6, y, figure),
    ];
  });
  return [text(left, top, titleOf(group), 'font-weight="bold"'), ...bars];
}

/** The median time of each copy beside those of its peers, as bars. Each copy has a scale of its own. */
export function drawChart({ table, rows, results }: Report): string {
  const parts = [
    text(
      10,
      20,
      `Seconds for ${rows.toLocaleString('en')} rows of ${table}, or for small tables where it says so. Each copy has its own scale, and a pointed bar is cut short.`,
    ),
  ];
  const panels = panelsOf(results);
  const heightOf = (panel: Panel): number => (panel.length + 2) * ROW - 4;
  const total = panels.reduce((sum, panel) => sum + heightOf(panel), 0);
  const bottoms = Array.from({ length: COLUMNS }, () => TOP);
  let drawn = 0;
  for (const panel of panels) {
    const column = Math.floor(((drawn + heightOf(panel) / 2) / total) * COLUMNS);
    parts.push(...drawPanel(panel, 10 + column * COLUMN, bottoms[column]));
    bottoms[column] += heightOf(panel);
    drawn += heightOf(panel);
  }
  const size = `width="${COLUMNS * COLUMN}" height="${Math.max(...bottoms) - ROW}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="12">`,
    '<title>Copy times</title>',
    '<rect width="100%" height="100%" fill="white"/>',
    ...parts,
    '</svg>\n',
  ].join('\n');
}
