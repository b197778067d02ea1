import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { globSync } from 'tinyglobby';
import ts from 'typescript';
import { expect, test } from 'vitest';

const root = fileURLToPath(new URL('../..', import.meta.url));
const pages = globSync(['*.md', 'docs/**/*.md', '{packages,examples}/*/README.md'], {
  cwd: root,
  ignore: ['CHANGELOG.md'],
});
const read = (path) => readFileSync(resolve(root, path), 'utf8');
const prose = (path) => read(path).replace(/^ *```.*?^ *```/gms, '');

/** Each block keeps its line numbers, so that an error points into the page. */
function samplesOf(page) {
  const text = read(page);
  return [...text.matchAll(/^ *```(?:ts|typescript)\n(.*?)^ *```/gms)].map((match, i) => {
    const above = text.slice(0, match.index).replace(/[^\n]/g, '');
    return [join(root, `${page}.${i}.ts`).replaceAll('\\', '/'), `${above}\n${match[1]}`];
  });
}

test('every TypeScript sample compiles as a module of its own', () => {
  const samples = new Map(pages.flatMap(samplesOf));
  expect(samples.size).toBeGreaterThan(15);
  const { compilerOptions } = JSON.parse(read('tsconfig.json'));
  const { options } = ts.parseJsonConfigFileContent({ compilerOptions }, ts.sys, root);
  options.moduleDetection = ts.ModuleDetectionKind.Force;
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => samples.get(path) ?? ts.sys.readFile(path);
  const program = ts.createProgram([...samples.keys()], options, host);
  const errors = [...samples.keys()].flatMap((path) => ts.getPreEmitDiagnostics(program, program.getSourceFile(path)));
  expect(ts.formatDiagnostics(errors, host)).toBe('');
});

/** As GitHub makes them. */
function anchorsOf(path) {
  const seen = new Map();
  return [...prose(path).matchAll(/^#+ (.*)/gm)].map(([, heading]) => {
    const anchor = heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-');
    const repeats = seen.get(anchor) ?? 0;
    seen.set(anchor, repeats + 1);
    return repeats ? `${anchor}-${repeats}` : anchor;
  });
}

const linksOf = (page) =>
  [
    ...prose(page)
      .replace(/`[^`\n]*`/g, '')
      .matchAll(/\]\(([^)\s]+)/g),
  ]
    .map(([, link]) => link)
    .filter((link) => !/^[a-z]+:/.test(link));

test.each(pages)('the links of %s lead somewhere', (page) => {
  const broken = linksOf(page).filter((link) => {
    const [path, anchor] = link.split('#');
    const target = path ? resolve(root, dirname(page), path) : resolve(root, page);
    return !existsSync(target) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
  });
  expect(broken).toEqual([]);
});

test('the README lists every page', () => {
  expect(linksOf('README.md')).toEqual(expect.arrayContaining(pages.filter((page) => page.startsWith('docs/'))));
});
