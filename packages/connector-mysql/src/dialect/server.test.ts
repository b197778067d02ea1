import { expect, test } from 'vitest';
import { identifyServer } from './server.js';

test.each([
  ['5.7.29-log', { label: 'MySQL 5.7.29', checks: false, windowFunctions: false, dataDictionary: false }],
  ['8.0.15', { label: 'MySQL 8.0.15', checks: false, expressionDefaults: true, noPadBinaryCollation: false }],
  ['8.0.36-0ubuntu0.22.04.1', { label: 'MySQL 8.0.36', checks: true, noPadBinaryCollation: true }],
  ['8.0.35-27', { label: 'MySQL 8.0.35' }],
  ['9.1.0-commercial', { label: 'MySQL 9.1.0', invisibleColumns: true }],
  ['10.3.39-MariaDB-log', { label: 'MariaDB 10.3.39', checks: true, descendingIndexes: false }],
  ['5.5.5-10.11.6-MariaDB', { label: 'MariaDB 10.11.6', descendingIndexes: true, functionalIndexes: false }],
])('%s is known', (version, expected) => {
  expect(identifyServer(version)).toMatchObject({ ...expected, warning: undefined });
});

test.each([
  ['5.6.51-log', 'MySQL 5.6.51, which is too old'],
  ['5.5.68-MariaDB', 'MariaDB 5.5.68, which is too old'],
  ['10.2.44-MariaDB', 'MariaDB 10.2.44, which is too old'],
  ['5.6.25-OceanBase-v3', '"5.6.25-OceanBase-v3", which is unknown'],
])('%s is refused', (version, message) => {
  expect(() => identifyServer(version)).toThrow(message);
});

test.each(['8.0.11-TiDB-v7.5.1', '8.0.30-Vitess', 'custom build'])('%s is tried, with a warning', (version) => {
  expect(identifyServer(version).warning).toContain(`"${version}", which is not one of MySQL or MariaDB`);
});
