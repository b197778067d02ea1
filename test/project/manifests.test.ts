import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');

test('the root package has no workspace range, which an install from git could not resolve', () => {
  expect(read('package.json')).not.toContain('workspace:');
});

// One that is missing would be copied into the root's bundle without notice.
test.each(readdirSync(new URL('../../packages', import.meta.url)))(
  'the root package declares what %s needs',
  (name) => {
    const { dependencies = {} } = JSON.parse(read(`packages/${name}/package.json`));
    const thirdParty = Object.entries(dependencies).filter(([dependency]) => !dependency.startsWith('@rowferry/'));
    const root = JSON.parse(read('package.json'));
    expect({ ...root.dependencies, ...root.peerDependencies }).toMatchObject(Object.fromEntries(thirdParty));
  },
);

/** The third-party packages from which a text imports anything but the main entry. */
function deeplyImported(source) {
  const imports = source.matchAll(/\b(?:from |import |import\(|require\()'((?:@[\w.-]+\/)?\w[\w.-]*)\/[^']+'/g);
  return [...imports].map(([, dependency]) => dependency).filter((name) => !name.startsWith('@rowferry/'));
}

test('a deep import is told from an ordinary one', () => {
  const deep = ["import { a } from 'a/src/a.js'", "await import('@b/c/lib')", "import 'd/register'"];
  const ordinary = ['a', '@b/c', 'node:fs/promises', '../a/b.js', '@rowferry/core/connector'];
  const source = [...deep, ...ordinary.map((name) => `import x from '${name}'`)].join(';\n');
  expect(deeplyImported(source)).toEqual(['a', '@b/c', 'd']);
});

/** The dependencies whose undocumented members are used without a fallback, which no import shows. */
const INTERNALS_USED = {
  'connector-file': ['hyparquet-writer'],
  'connector-mysql': ['mysql2'],
  'connector-postgres': ['pg'],
};

// Even a patch release may change what is not public.
test.each(readdirSync(new URL('../../packages', import.meta.url)))(
  '%s pins each dependency whose internals it uses',
  (name) => {
    const { dependencies = {} } = JSON.parse(read(`packages/${name}/package.json`));
    const imported = readdirSync(new URL(`../../packages/${name}/src`, import.meta.url), { recursive: true })
      .filter((file) => /(?<!\.test)\.ts$/.test(file))
      .flatMap((file) => deeplyImported(read(`packages/${name}/src/${file}`)));
    for (const dependency of [...imported, ...(INTERNALS_USED[name] ?? [])]) {
      const { version } = JSON.parse(read(`node_modules/${dependency}/package.json`));
      expect(dependencies[dependency], dependency).toBe(version);
    }
  },
);

test('the lockfile works with any registry', () => {
  expect(read('pnpm-lock.yaml')).not.toMatch(/tarball:/);
});
