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

test('the lockfile works with any registry', () => {
  expect(read('pnpm-lock.yaml')).not.toMatch(/tarball:/);
});
