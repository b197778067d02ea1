import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { shellCommand } from '../../test/servers/shell.js';
import { programAt } from '../cases/case.js';
import type { Job } from '../cases/jobs.js';
import { isFormat } from '../files.js';
import { createTable, isDecimal } from '../tables/table.js';
import { describeJob, type Peer, python, withPrimaryKey } from './peer.js';

const [CONNECTORX, PYARROW] = ['connectorx==0.4.6', 'pyarrow==26.0.1'];

const betweenFiles = ({ from, to }: Job): boolean => isFormat(from) && isFormat(to);
const hasSqlite = ({ from, to }: Job): boolean => from === 'sqlite' || to === 'sqlite';

/** The path of a file in a package, as a word for the shell. Its folder is named after the version of Python. */
const packaged = (home: string, path: string): string => `${shellCommand([home])}/lib/python*/site-packages/${path}`;

const spark: Peer = {
  name: 'Spark',
  packages: ['pyspark==4.3.0'],
  jars: ['org.postgresql:postgresql:42.7.15', 'com.mysql:mysql-connector-j:8.4.0'],
  run(job, fixture, home) {
    // Its JDBC writer has no upsert, and SQLite takes no parallel writers.
    if (job.mode === 'upsert' || job.mode === 'replace' || hasSqlite(job)) return undefined;
    const settings = [
      'spark.ui.enabled=false',
      'spark.ui.showConsoleProgress=false',
      'spark.driver.host=127.0.0.1',
      'spark.driver.bindAddress=127.0.0.1',
      'spark.local.dir=.',
    ];
    const submit = [
      ...[
        'env',
        'SPARK_LOCAL_IP=127.0.0.1',
        'SPARK_LOCAL_HOSTNAME=localhost',
        `PYSPARK_PYTHON=${join(home, 'bin', 'python')}`,
      ],
      ...[join(home, 'bin', 'spark-submit'), '--master', `local[${availableParallelism()}]`, '--driver-memory', '2g'],
      ...['--driver-class-path', join(home, 'jars', '*'), ...settings.flatMap((each) => ['--conf', each])],
      programAt('with_spark.py'),
    ];
    return {
      script: withPrimaryKey(job, fixture, (step) => shellCommand([...submit, describeJob(step, fixture)])),
      // It writes a folder, with a file for each partition.
      target: isFormat(job.to) ? { format: job.to, path: join(job.target, `part-*.${job.to}`) } : job.to,
    };
  },
};

const sling: Peer = {
  name: 'Sling',
  // The last version whose program is on PyPI. Later ones download it when they first run.
  packages: ['sling-linux-amd64==1.4.11'],
  run(job, { table }, home) {
    const { from, to, mode, source, target } = job;
    // For Parquet it downloads DuckDB.
    if (mode === 'replace' || from === 'parquet' || to === 'parquet') return undefined;
    // Its LOAD DATA, `allow_bulk_import`, stays off as by default: with it a row goes missing, and the run fails.
    const connection = (type: string, url: string): string =>
      JSON.stringify({
        type,
        url:
          { postgres: `${url}?sslmode=disable`, sqlite: url.replace(':', '://') }[type] ?? url.replace(/^mysql/, type),
      });
    const variables = [
      'SLING_DISABLE_TELEMETRY=true',
      'SLING_LOADED_AT_COLUMN=false',
      // Without its temporary table, which only an upsert needs.
      `SLING_DIRECT_INSERT=${mode !== 'upsert'}`,
      ...(isFormat(from) ? [] : [`SOURCE=${connection(from, source)}`]),
      ...(isFormat(to) ? [] : [`TARGET=${connection(to, target)}`]),
    ];
    const tableIn = (kind: string, url: string): string =>
      `${{ postgres: 'public', sqlite: 'main' }[kind] ?? new URL(url).pathname.slice(1)}.${table.name}`;
    const keyed = { table_keys: { primary: [table.key] } };
    // From SQLite it would make decimals without a scale.
    const ddl = createTable({ ...table, name: `"public"."${table.name}"` });
    const newTable = from === 'sqlite' && to === 'postgres' ? { table_ddl: ddl } : keyed;
    const write = {
      create: ['--mode', 'full-refresh', '--tgt-options', JSON.stringify(newTable)],
      append: ['--mode', 'incremental', '--update-key', table.key],
      // Without a key on the temporary table, MariaDB scans it once for each row.
      upsert: [
        '--mode',
        'incremental',
        '--primary-key',
        table.key,
        '--tgt-options',
        JSON.stringify(to === 'mariadb' ? keyed : {}),
      ],
    };
    const decimals = table.columns.filter(({ type }) => isDecimal(type));
    const types = Object.fromEntries(decimals.map(({ name, type }) => [name, type.replace('numeric', 'decimal')]));
    const flags = [
      ...(from === 'csv' ? ['--columns', JSON.stringify(types), '--src-options', '{"empty_as_null": true}'] : []),
      ...(isFormat(from)
        ? ['--src-stream', `file://${source}`]
        : ['--src-conn', 'SOURCE', '--src-stream', tableIn(from, source)]),
      ...(isFormat(to)
        ? ['--tgt-object', `file://${target}`]
        : ['--tgt-conn', 'TARGET', '--tgt-object', tableIn(to, target), ...write[mode]]),
    ];
    const program = packaged(home, 'sling_linux_amd64/bin/sling-linux-amd64');
    return { script: `env ${shellCommand(variables)} ${program} run ${shellCommand(flags)}` };
  },
};

const dlt: Peer = {
  name: 'dlt',
  packages: [
    'dlt==1.31.0',
    CONNECTORX,
    PYARROW,
    'sqlalchemy==2.1.9',
    'psycopg2-binary==2.9.13',

    'pymysql==1.2.4',
  ],
  run(job, fixture, home) {
    if (job.mode === 'replace' || hasSqlite(job) || betweenFiles(job)) return undefined;
    const script = (step: Job): string =>
      `RUNTIME__DLTHUB_TELEMETRY=false ${python(home, 'with_dlt.py', describeJob(step, fixture))}`;
    return {
      prepare: fixture.targets.mariadb.sql('DROP DATABASE IF EXISTS target_staging'),
      script: withPrimaryKey(job, fixture, script),
      target: isFormat(job.to)
        ? { format: job.to, path: join(job.target, '*', fixture.table.name, `*.${job.to}`) }
        : job.to,
    };
  },
};

const duckdb: Peer = {
  name: 'DuckDB',
  packages: ['duckdb', ...['postgres', 'mysql', 'sqlite'].map((name) => `duckdb-extension-${name}-scanner`)].map(
    (name) => `${name}==1.5.5`,
  ),
  run(job, fixture, home) {
    // Between files, the benchmark always has DuckDB in Node.
    if (job.mode === 'replace' || betweenFiles(job) || (job.mode === 'upsert' && hasSqlite(job))) return undefined;
    return {
      script: withPrimaryKey(job, fixture, (step) => python(home, 'with_duckdb.py', describeJob(step, fixture))),
    };
  },
};

const connectorx: Peer = {
  name: 'ConnectorX',
  packages: [CONNECTORX, PYARROW],
  // It only reads, so Arrow writes the file.
  run: (job, fixture, home) =>
    isFormat(job.to) && !isFormat(job.from)
      ? { script: python(home, 'with_connectorx.py', describeJob(job, fixture)) }
      : undefined,
  collect: (fixture, home) =>
    python(home, 'with_connectorx.py', describeJob({ source: fixture.sources.postgres.url }, fixture)),
};

export const peers = { spark, sling, dlt, duckdb, connectorx };
