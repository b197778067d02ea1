import type { Report } from './report.js';

const [WIDTH, LEFT, BAR, ROW] = [720, 190, 440, 20];

const escaped = (text: string): string => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);

/** The median times of the copies that have a peer, as bars on one scale. */
export function drawChart({ table, rows, results }: Report): string {
  const copies = results.filter(
    ({ group, median, scaledFromRows }) => /^\w+-\w+$/.test(group) && median && !scaledFromRows,
  );
  const shown = copies.filter(({ group }) =>
    copies.some((other) => other.group === group && !other.name.startsWith('rowferry')),
  );
  const longest = Math.max(...shown.map(({ median }) => median?.seconds ?? 0));
  const parts = [
    `<text x="10" y="20">Seconds for ${rows.toLocaleString('en')} rows of ${table}. Shorter is better.</text>`,
  ];
  let y = 24;
  for (const [i, { group, name, median }] of shown.entries()) {
    if (group !== shown[i - 1]?.group) {
      y += ROW + 8;
      parts.push(`<text x="10" y="${y}" font-weight="bold">${group.replace('-', ' to ')}</text>`);
    }
    y += ROW;
    const seconds = median?.seconds ?? 0;
    const length = Math.round((seconds / longest) * BAR);
    parts.push(
      `<text x="${LEFT - 8}" y="${y}" text-anchor="end">${escaped(name)}</text>`,
      `<rect x="${LEFT}" y="${y - 12}" width="${length}" height="15" fill="${name.startsWith('rowferry') ? '#1f6feb' : '#9aa4af'}"/>`,
      `<text x="${LEFT + length + 6}" y="${y}">${seconds.toFixed(1)}</text>`,
    );
  }
  const head = `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y + 16}" font-family="sans-serif" font-size="13">`;
  return [
    head,
    '<title>Copy times</title>',
    '<rect width="100%" height="100%" fill="white"/>',
    ...parts,
    '</svg>\n',
  ].join('\n');
}
