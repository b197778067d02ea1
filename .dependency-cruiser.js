// Imports point one way, type imports included. `npm run lint` checks it.

/** Lowest first. A layer imports only from the lines above its own, so those that share a line know nothing of each other. */
const LAYERS = {
  'packages/core/src': [
    ['model'],
    ['contracts'],
    ['runtime', 'convert', 'partition'],
    ['transfer', 'sql'],
    ['dataset'],
    ['selection'],
    ['verify'],
    ['migrate'],
    ['distributed'],
  ],
  'packages/core/src/sql': [
    ['dialect'],
    ['connection', 'standard'],
    ['catalog'],
    ['read', 'ddl'],
    ['cursor', 'state'],
    ['write'],
  ],
  'packages/core/src/sql/write': [['target'], ['guards'], ['load'], ['merge'], ['commit']],
  'packages/connector-(?:postgres|mysql|sqlite)/src': [
    ['options', 'engine'],
    ['dialect'],
    ['connection'],
    ['catalog'],
    ['bulk', 'replication'],
    ['inference'],
  ],
  'packages/connector-file/src': [['files'], ['text', 'parquet'], ['infer'], ['text-source'], ['csv', 'json', 'lines']],
  'packages/streaming/src': [['state', 'sources'], ['graph'], ['outputs', 'checkpoint'], ['job']],
  'packages/testkit/src': [['harness'], ['checks']],
  'packages/cli/src': [
    ['output'],
    ['errors'],
    ['flags'],
    ['connectors'],
    ['endpoints', 'progress', 'reports', 'job'],
    ['scale'],
    ['copy'],
    ['plan', 'verify', 'demo', 'run', 'worker'],
  ],
};

const layerRules = Object.entries(LAYERS).flatMap(([folder, lines]) =>
  lines.flatMap((line, level) =>
    line.map((layer) => ({
      name: `layer-${layer}`,
      from: { path: `^${folder}/${layer}/` },
      to: { path: `^${folder}/`, pathNot: `^${folder}/(${[layer, ...lines.slice(0, level).flat()].join('|')})/` },
    })),
  ),
);

const rules = [
  ...layerRules,
  ...['model', 'contracts'].map((layer) => ({
    name: `${layer}-through-its-index`,
    from: { path: '^packages/core/src/[^/]+/', pathNot: `^packages/core/src/${layer}/` },
    to: { path: `^packages/core/src/${layer}/`, pathNot: '/index\\.ts$' },
  })),
  { name: 'no-cycle-of-files', from: {}, to: { circular: true } },
  { name: 'no-cycle-of-folders', scope: 'folder', from: { path: '/src/' }, to: { circular: true } },
  { name: 'no-import-of-an-entry-point', from: { path: '^(packages/[^/]+/src)/' }, to: { path: '^$1/index\\.ts$' } },
  {
    name: 'no-import-of-another-package-by-path',
    from: { path: '^(packages/[^/]+)/' },
    to: { path: '^packages/', pathNot: '^$1/', dependencyTypesNot: ['aliased'] },
  },
  {
    name: 'connectors-import-only-what-third-parties-can',
    from: { path: '^(packages/connector-[^/]+)/' },
    to: { path: '^packages/', pathNot: ['^$1/', '^packages/core/src/(index|connector)\\.ts$'] },
  },
];

export default {
  forbidden: rules.map((rule) => ({ severity: 'error', ...rule })),
  options: {
    includeOnly: '^packages/[^/]+/src/',
    exclude: '\\.test\\.ts$',
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
  },
};
