import { fileURLToPath } from 'node:url';
import { defineConfig, type ViteUserConfig } from 'vitest/config';
import tsconfig from './tsconfig.json' with { type: 'json' };

const alias = Object.entries(tsconfig.compilerOptions.paths).map(([name, [source]]) => ({
  // A plain string would also match as a prefix, and send `@rowferry/core/connector` to the wrong entry.
  find: new RegExp(`^${name}$`),
  replacement: fileURLToPath(new URL(source, import.meta.url)),
}));

const project = (name: string, test: ViteUserConfig['test']): ViteUserConfig => ({
  resolve: { alias },
  test: { name, testTimeout: 120_000, hookTimeout: 120_000, ...test },
});

const all = project('all', {
  include: ['test/**/*.test.ts', 'packages/*/src/**/*.test.ts', 'examples/*/test/*.test.ts'],
});

/** Repeats on MySQL 8 the conformance, exactness and migration tests that have MySQL in their name. */
const mysql8 = project('mysql-8', {
  include: [
    'test/conformance/databases.test.ts',
    'test/{types,migrate,cursors,verify}/*.test.ts',
    'test/writing/{privileges,triggers,upsert}*.test.ts',
    'test/released-state.test.ts',
  ],
  exclude: ['test/migrate/{versions,inheritance}.test.ts', 'test/types/type-tables.test.ts'],
  testNamePattern: /mysql/i,
  globalSetup: 'test/servers/global-setup-mysql-8.ts',
  setupFiles: 'test/servers/use-mysql-8.ts',
});

// A run on a server of the user's choice is about that server alone.
const { ROWFERRY_TEST_MYSQL, ROWFERRY_TEST_MYSQL_URL, ROWFERRY_TEST_MYSQL_8_URL } = process.env;
const chosen = ROWFERRY_TEST_MYSQL || (ROWFERRY_TEST_MYSQL_URL && !ROWFERRY_TEST_MYSQL_8_URL);

export default defineConfig({
  test: { projects: chosen ? [all] : [all, mysql8], globalSetup: 'test/servers/global-setup.ts', maxWorkers: 2 },
});
