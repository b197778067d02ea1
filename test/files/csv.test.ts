import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { csv, from, lines, tsv } from 'rowferry';
import { describe, expect, test } from 'vitest';
import { fileOf, freshPath, rowsOf, warningsOf, written } from '../support/text-files.js';

const column = async (cells, options?) =>
  (await rowsOf(csv, `v,n\n${cells.map((cell) => `${cell},x\n`).join('')}`, options)).map((row) => row.v);
const failure = (message, code = 'format') => ({ code, message: expect.stringMatching(message) });

describe('a file as people save it', () => {
  const clean = 'id,name,price,day\n1,Zoë Müller,1234.50,2024-03-04\n2,"a ""b""",0.25,2024-12-25\n3,,7.00,\n';
  const rows = [
    { id: 1n, name: 'Zoë Müller', price: '1234.50', day: '2024-03-04' },
    { id: 2n, name: 'a "b"', price: '0.25', day: '2024-12-25' },
    { id: 3n, name: null, price: '7.00', day: null },
  ];
  const german = clean.replaceAll(',', ';').replaceAll('.', ',');
  const dates = (first, second) => clean.replace('2024-03-04', first).replace('2024-12-25', second);
  test.each(
    Object.entries({
      clean,
      'with a byte-order mark': `\ufeff${clean}`,
      'in UTF-16': iconv.encode(`\ufeff${clean}`, 'utf-16le'),
      'in big-endian UTF-16 without a mark': iconv.encode(clean, 'utf-16be'),
      'in UTF-32': iconv.encode(`\ufeff${clean}`, 'utf-32le'),
      'in Windows-1252': iconv.encode(clean, 'windows-1252'),
      packed: gzipSync(clean),
      'with CRLF': clean.replaceAll('\n', '\r\n'),
      'with CR': clean.replaceAll('\n', '\r'),
      'without the last line end': clean.trimEnd(),
      'with blank lines': `\n${clean.replaceAll('\n', '\n  \n\n')}`,
      "with a spreadsheet's blank rows": `${clean},,,\n,,,\n`.replaceAll('\n', '\r\n'),
      'with a title': `Prices\n${clean}`,
      'with a title that holds a comma': `Prices, March\n\n${clean}`,
      'with a padded title': `Prices,,,\n,,,\n${clean}`,
      'with semicolons and decimal commas': german,
      'with points between thousands': german.replace('1234', '1.234'),
      'with commas between thousands': clean.replace('1234.50', '"1,234.50"'),
      'with a declared delimiter': `sep=:\n${clean.replaceAll(',', ':')}`,
      'with tabs': clean.replaceAll(',', '\t'),
      'with spaces around the names': clean.replace('id,name', ' id ,name '),
      'with a space after each comma': clean.replaceAll(',', ', '),
      'with a comma after each line': clean.replaceAll('\n', ',\n'),
      'with the day first': dates('04/03/2024', '25/12/2024'),
      'with the month first': dates('3/4/2024', '12/25/2024'),
      'with dotted dates': dates('04.03.2024', '25.12.2024'),
      'with named months': dates('4 Mar 2024', '"December 25, 2024"'),
    }),
  )('%s', async (_, content) => expect(await rowsOf(csv, content)).toEqual(rows));

  test('in GBK, with a warning that names the guess', async () => {
    const content = iconv.encode('编号,城市\n1,上海\n2,重庆\n', 'gbk');
    expect((await rowsOf(csv, content)).map((row) => row.城市)).toEqual(['上海', '重庆']);
    expect(await warningsOf(csv, content)).toMatch(/read as gbk.*`encoding`/);
  });

  test.each([
    ['windows-1251', 'Привет мир'],
    ['shift_jis', 'こんにちは'],
    ['euc-kr', '안녕하세요'],
    ['windows-1250', 'Wrocław'],
  ])('in %s, only when told', async (encoding, text) => {
    const content = iconv.encode(`a,b\n1,x\n2,${text}\n`, encoding);
    await expect(rowsOf(csv, content)).rejects.toMatchObject(failure(/line 3: .*`encoding`/));
    expect((await rowsOf(csv, content, { encoding }))[1].b).toBe(text);
  });

  test('with its first accent after a megabyte', async () => {
    const content = iconv.encode(`a,b\n${`1,${'x'.repeat(999)}\n`.repeat(1100)}2,café\n`, 'windows-1252');
    expect((await rowsOf(csv, content)).at(-1).b).toBe('café');
  });
});

test.each([
  [
    ['00420', '17'],
    ['00420', '17'],
  ],
  [
    ['+4930123', '12E3'],
    ['+4930123', '12E3'],
  ],
  [
    ['9007199254740993', '-9223372036854775808'],
    [9007199254740993n, -9223372036854775808n],
  ],
  [
    ['1', '9223372036854775808'],
    ['1', '9223372036854775808'],
  ],
  [
    ['1', '0.000123456789012345678901', '-0.0'],
    ['1', '0.000123456789012345678901', '0.0'],
  ],
  [
    ['1.5e-7', '2', 'NaN', '-Infinity'],
    [1.5e-7, 2, Number.NaN, -Infinity],
  ],
  [
    ['1.5e-7', '9007199254740993'],
    ['0.00000015', '9007199254740993'],
  ],
  [
    ['TRUE', 'false', ' '],
    [true, false, null],
  ],
  [
    ['true', '1'],
    ['true', '1'],
  ],
  [
    ['', '""', '1'],
    [null, '', '1'],
  ],
  [
    ['2024-02-29', '2024-03-01T10:20:30.500'],
    ['2024-02-29 00:00:00', '2024-03-01 10:20:30.5'],
  ],
  [
    ['2024-03-01T00:20:30+02:00', '2024-03-01 10:00:00+00'],
    ['2024-02-29 22:20:30+00', '2024-03-01 10:00:00+00'],
  ],
  [
    ['12/31/2024 12:05 AM', '1/2/2024 1:05:09 PM'],
    ['2024-12-31 00:05:00', '2024-01-02 13:05:09'],
  ],
  [
    ['1900-02-29', '2024-03-01T10:00Z'],
    ['1900-02-29', '2024-03-01T10:00Z'],
  ],
  [['2024-03-01T10:00:00.123456789'], ['2024-03-01T10:00:00.123456789']],
])('%j is read as %o', async (cells, values) => expect(await column(cells)).toEqual(values));

test('a value that is ambiguous throughout fails, and the option that is named settles it', async () => {
  await expect(column(['03/04/2024'])).rejects.toMatchObject(
    failure(/line 2: '03\/04\/2024' in v .*`dateFormat: 'DD\/MM\/YYYY'` or `dateFormat: 'MM\/DD\/YYYY'`/),
  );
  expect(await column(['03/04/2024'], { dateFormat: 'DD/MM/YYYY' })).toEqual(['2024-04-03']);
  expect(await column(['20240403'], { dateFormat: 'YYYYMMDD' })).toEqual(['2024-04-03']);
  await expect(column(['13/04/24'])).rejects.toMatchObject(failure(/`dateFormat: 'DD\/MM\/YY'`/));
  await expect(rowsOf(csv, 'a;b\n1.234;x\n')).rejects.toMatchObject(failure(/`decimalComma: true`/));
  expect(await rowsOf(csv, 'a;b\n1.234;x\n', { decimalComma: true })).toEqual([{ a: 1234n, b: 'x' }]);
  await expect(rowsOf(csv, 'a,b;c\n1,2;3\n')).rejects.toMatchObject(failure(/`delimiter: ','` or `delimiter: ';'`/));
});

test('another column settles it too, and one that is not read needs no settling', async () => {
  expect(await rowsOf(csv, 'a,b\n03/04/2024,13/04/2024\n')).toEqual([{ a: '2024-04-03', b: '2024-04-13' }]);
  expect(await rowsOf(csv, 'a;b\n1.234;0,5\n')).toEqual([{ a: 1234n, b: '0.5' }]);
  const source = csv(fileOf('a,b\n03/04/2024,1\n')).source();
  expect(await from(source).select(['B']).collect()).toEqual([{ b: 1n }]);
});

test('the cell that keeps a column from being numbers is pointed out', async () => {
  expect(await warningsOf(csv, 'a,b\nNA,x\n1,y\n')).toMatch(/line 2: 'NA' makes a .*`nullText: 'NA'`/);
  expect(await column(['NA', '1'], { nullText: 'NA' })).toEqual([null, 1n]);
  expect(await warningsOf(csv, 'a,b\n1,2\n3,4\nTotal,6\n')).toMatch(/line 4: 'Total' makes a /);
});

test('quoted cells keep delimiters, quotes and line breaks', async () => {
  expect(await rowsOf(csv, 'a,b\r\n"x,\r\ny","{""k"": ""\\n""}"\r\n5" disk,\t\r\n')).toEqual([
    { a: 'x,\r\ny', b: '{"k": "\\n"}' },
    { a: '5" disk', b: '\t' },
  ]);
  expect(await rowsOf(tsv, 'a\tb\n"Hi" she said\t1,2,3\n')).toEqual([{ a: '"Hi" she said', b: '1,2,3' }]);
});

test('an empty row is NULLs unless a spreadsheet saved it, and a warning says which', async () => {
  expect(await rowsOf(csv, 'a,b\n,\n')).toEqual([{ a: null, b: null }]);
  expect(await warningsOf(csv, 'a\n1\n\n')).toMatch(/1 empty row, loaded as NULLs.*`emptyRows: 'skip'`/);
  expect(await warningsOf(csv, 'a,b\r\n,\r\n')).toMatch(/left out.*`emptyRows: 'keep'`/);
  expect(await rowsOf(csv, 'a,b\n,\n', { emptyRows: 'skip' })).toEqual([]);
  expect(await rowsOf(csv, 'a\r\n\r\n', { emptyRows: 'keep' })).toEqual([{ a: null }]);
});

test('skipLines, header and allText', async () => {
  expect(await rowsOf(csv, 'a "note\n1,true\n', { skipLines: 1, header: false, allText: true })).toEqual([
    { column1: '1', column2: 'true' },
  ]);
  expect(() => csv('x', { delimeter: ';' })).toThrow(/unknown option delimeter/);
});

test.each([
  ['a,b\n"x\ny",1\n2,"open\n3,4\n', /data, line 4: a quote is opened and never closed/],
  ['a,b\n1,"x"y\n', /line 2: a quoted cell goes on/],
  ['a,b\n1,2\n1,2,3\n', /line 3: the row has 3 cells, and should have 2/],
  ['a,a\n1,2\n', /line 1: two columns are named "a"/],
  [`a,b\n1,"${'x\n'.repeat(1 << 20)}`, /line 2: the record is larger than 1000 bytes.*`maxRecordBytes`/],
  [Buffer.concat([Buffer.from('a,b\n1,é\n2,'), Buffer.of(0xe9)]), /line 3: the text is not valid UTF-8/],
  [gzipSync('a,b\n1,2\n').subarray(0, 20), /Cannot read/],
  ['PK\x03\x04rest', /Excel workbook/],
])('malformed input %# fails with its place', async (content, message) => {
  await expect(rowsOf(csv, content, { maxRecordBytes: 1000 })).rejects.toMatchObject(failure(message));
});

test('ragged rows go to the rejects, and say nothing of the types', async () => {
  const rejects = [];
  const rows = await rowsOf(
    csv,
    'a,b\n1,2\nx\n3,4\nx,y,z\n',
    {},
    { rejects: (reject) => void rejects.push(reject.row) },
  );
  expect(rows.map((row) => row.a)).toEqual([1n, 3n]);
  expect(rejects).toMatchObject([
    { line: '3', text: 'x' },
    { line: '5', text: 'x,y,z' },
  ]);
});

test('the files of a glob are matched by name, and typed together', async () => {
  const stem = freshPath();
  writeFileSync(`${stem}-1.csv`, 'id,v\n1,2\n');
  writeFileSync(`${stem}-2.csv`, '');
  writeFileSync(`${stem}-3.csv`, gzipSync('V;late;ID\n007;x;2\n'));
  expect(await from(csv(`${stem}-*.csv`).source()).collect()).toEqual([
    { id: 1n, v: '2', late: null },
    { id: 2n, v: '007', late: 'x' },
  ]);
});

test('a large file is divided between records, and not within a quoted cell', async () => {
  const cell = `${'9,"\n'.repeat(2000)}é`;
  const content = `id,s\n${Array.from({ length: 2000 }, (_, i) => `${i},"${cell.replaceAll('"', '""')}"\n`).join('')}`;
  const copy = freshPath();
  const { tables } = await from(csv(fileOf(content)).source()).to(csv(copy).sink());
  expect(tables[0].partitions.length).toBeGreaterThan(1);
  expect(readFileSync(copy, 'utf8') === content).toBe(true);
});

test('a file that changes between the two passes fails', async () => {
  const path = fileOf('a\n1\n');
  const sink = csv(freshPath()).sink();
  const open = (...given) => {
    appendFileSync(path, 'x\n');
    return sink.open(...given);
  };
  await expect(from(csv(path).source()).to({ open })).rejects.toMatchObject(failure(/changed while/));
});

describe('writing', () => {
  test('spells values exactly, and NULL as nothing', async () => {
    const rows = [{ n: 9007199254740993n, ok: true, s: '', t: null, 'a,b': 'x"y', f: Number.NaN }];
    expect(await written(from(rows), csv)).toBe('n,ok,s,t,"a,b",f\n9007199254740993,true,"",,"x""y",NaN\n');
  });

  test('follows the options', async () => {
    const rows = [{ a: 1.5, b: null, c: 'NA' }];
    const options = { delimiter: ';', decimalComma: true, nullText: 'NA', header: false };
    expect(await written(from(rows), csv, options)).toBe('1,5;NA;"NA"\n');
  });

  test('escapeFormulas defuses text and names, and leaves numbers', async () => {
    const rows = ['=1+1', '+1', '-1', '@x', 'a=b'].map((s) => ({ '=s': s, n: -1 }));
    expect(await written(from(rows), csv, { escapeFormulas: true })).toBe(
      "'=s,n\n'=1+1,-1\n'+1,-1\n'-1,-1\n'@x,-1\na=b,-1\n",
    );
  });

  test('packs, encodes, and refuses a character that the encoding lacks', async () => {
    const path = freshPath('out.tsv.gz');
    await from([{ a: 'é', b: 1 }]).to(tsv(path, { encoding: 'windows-1252' }).sink());
    expect(gunzipSync(readFileSync(path)).toString('latin1')).toBe('a\tb\né\t1\n');
    await expect(written(from([{ a: '語' }]), csv, { encoding: 'windows-1252' })).rejects.toThrow(/has no '語'/);
  });
});

test('lines are kept as they are, in both directions', async () => {
  const rows = await rowsOf(lines, '007\r\n\n "a"\t\\N\u2028b\rlast');
  expect(rows.map((row) => row.line)).toEqual(['007', '', ' "a"\t\\N\u2028b', 'last']);
  expect(await written(from(rows), lines)).toBe('007\n\n "a"\t\\N\u2028b\nlast\n');
  await expect(written(from([{ s: 'a\nb' }]), lines)).rejects.toMatchObject(failure(/line break/, 'value'));
  await expect(written(from([{ a: 1, b: 2 }]), lines)).rejects.toMatchObject(failure(/`select\(\)`/, 'schema'));
});
