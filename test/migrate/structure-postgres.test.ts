import { auto, copy, from, plan } from '@rowferry/core';
import { describe, expect, onTestFinished, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, has, type TestDatabase } from '../support/databases.js';
import { library } from '../support/library.js';
import { dumpPostgres, hasPgDump } from '../support/schemas/dump-postgres.js';
import { databaseWith, show } from '../support/writing.js';

const listed = ({ notCarried }) => notCarried.map(({ kind, name }) => `${kind} ${name}`).sort();

test.runIf(has('postgres'))(
  "a PostgreSQL database's default collation is listed where the target has another",
  async (context) => {
    const admin = await createDatabase('postgres');
    context.skip(
      Number(await admin.value('SHOW server_version_num')) < 150_000,
      'ICU as a default takes PostgreSQL 15',
    );
    const [source, twin] = ['a', 'b'].map((suffix) => ({ kind: 'postgres', url: admin.url + suffix }) as const);
    for (const suffix of ['a', 'b']) {
      await admin.exec(`CREATE DATABASE ${admin.name}${suffix} TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'sv'`);
      onTestFinished(() => admin.exec(`DROP DATABASE ${admin.name}${suffix} WITH (FORCE)`));
    }
    await from([{ s: 'å' }]).to(connect(source).sink({ table: 't' }));
    for (const target of [admin, await createDatabase('sqlite')])
      expect(listed(await copy(connect(source), connect(target)))).toEqual(['collation sv']);
    expect(listed(await copy(connect(source), connect(twin)))).toEqual([]);
  },
);

describe.runIf(has('postgres'))('the options of a key in PostgreSQL', () => {
  const SCHEMA = `
    CREATE TABLE author (tenant int, id int, PRIMARY KEY (tenant, id));
    CREATE TABLE post (tenant int, author int, editor int, CONSTRAINT by FOREIGN KEY (tenant, author) REFERENCES author ON DELETE SET NULL (author));
    INSERT INTO author VALUES (1, 2); INSERT INTO post VALUES (1, 2, 9);
    ALTER TABLE post ADD CONSTRAINT edited FOREIGN KEY (tenant, editor) REFERENCES author MATCH FULL NOT VALID, ENABLE ROW LEVEL SECURITY`;

  test('hold in the copy', async () => {
    const target = await createDatabase('postgres');
    const report = await copy(connect(await databaseWith('postgres', SCHEMA)), connect(target));
    expect([listed(report), report.warnings]).toEqual([['row security post'], []]);
    await target.exec('ALTER TABLE post DROP CONSTRAINT edited; DELETE FROM author');
    expect(await show(target, 'TABLE post')).toBe('1,NULL,9');
  });

  test('are listed elsewhere, and a key that would null more columns is left out', async () => {
    const target = await createDatabase('sqlite');
    const report = await copy(connect(await databaseWith('postgres', SCHEMA)), connect(target));
    expect(listed(report)).toEqual([
      'MATCH FULL edited',
      'NOT VALID edited',
      'foreign key by',
      'foreign key edited',
      'row security post',
    ]);
    await target.exec('DELETE FROM author');
    expect(await show(target, 'SELECT * FROM post')).toBe('1,2,9');
  });
});

test.runIf(has('postgres'))(
  "a type whose name the target has for another is listed, and so is a domain's loss",
  async () => {
    const schema = (limit: number): string => `CREATE DOMAIN small AS int CHECK (VALUE < ${limit});`;
    const source = await databaseWith('postgres', `${schema(9)} CREATE TABLE t (n small)`);
    expect(listed(await plan(connect(source), connect(await databaseWith('postgres', schema(9)))))).toEqual([]);
    expect(listed(await plan(connect(source), connect(await databaseWith('postgres', schema(99)))))).toEqual([
      'type small',
    ]);
    expect(listed(await plan(connect(source), connect(await createDatabase('sqlite'))))).toEqual(['domain n']);
  },
);

describe.runIf(has('postgres'))('a restricted user of PostgreSQL', () => {
  /** `grants` says `someone` for the new user. */
  async function userOf(db: TestDatabase, grants: string, search = '') {
    const { name } = db;
    await db.exec(`CREATE USER ${name} PASSWORD 'pw'; ${grants.replaceAll('someone', name)}`);
    onTestFinished(() => db.exec(`DROP OWNED BY ${name}; DROP USER ${name}`));
    return connect({
      kind: 'postgres',
      url: Object.assign(new URL(db.url), { username: name, password: 'pw', search }).href,
    });
  }

  test.runIf(hasPgDump)(
    'who may only select gets the structure that the owner gets, and is told what is hidden',
    async () => {
      const [source, own, theirs] = [
        await library('postgres'),
        await createDatabase('postgres'),
        await createDatabase('postgres'),
      ];
      const user = await userOf(
        source,
        'GRANT SELECT ON ALL TABLES IN SCHEMA public TO someone; GRANT USAGE ON staff_id_seq TO someone; GRANT SELECT ON loan_id_seq TO someone',
      );
      const expected = listed(await copy(connect(source), connect(own)));
      const report = await copy(user, connect(theirs), { verify: true });
      expect(await dumpPostgres(theirs)).toEqual(await dumpPostgres(own));
      expect(listed(report)).toEqual(
        [...expected, 'counter position id', `owner ${await source.value('SELECT current_user')}`].sort(),
      );
      expect(report.warnings).toEqual([expect.stringMatching(/may not read where the source's counters stand/)]);
      expect(report.notCarried).toContainEqual(expect.objectContaining({ kind: 'counter position', table: 'branch' }));
    },
  );

  test('reads the columns that are granted, however the table is split, and no others', async () => {
    const source = await databaseWith(
      'postgres',
      `CREATE TABLE keyless AS SELECT n AS id, n, n AS secret FROM generate_series(1, 900) n;
       CREATE TABLE keyed AS TABLE keyless; ALTER TABLE keyed ADD PRIMARY KEY (secret); CREATE TABLE shut (n int)`,
    );
    const user = await userOf(source, 'GRANT SELECT (id, n) ON keyless, keyed TO someone');
    const target = await createDatabase('sqlite');
    for (const table of ['keyless', 'keyed']) {
      await copy(user, connect(target), {
        tables: [table],
        columns: ['id', 'n'],
        partitioner: auto({ partitions: 3 }),
        verify: true,
      });
      expect(await show(target, `SELECT count(*), sum(n) FROM ${table}`)).toBe('900,405450');
    }
    const fresh = await createDatabase('sqlite');
    for (const action of [plan, copy]) {
      await expect(action(user, connect(fresh), { exclude: ['shut'] })).rejects.toMatchObject({
        code: 'privilege',
        message: expect.stringMatching(/keyed.*may not read secret/),
      });
      await expect(action(user, connect(fresh), { include: ['shut'] })).rejects.toMatchObject({
        code: 'privilege',
        message: expect.stringMatching(/shut/),
      });
    }
    expect(await fresh.tables()).toEqual([]);
  });

  describe('from whom row security hides rows', () => {
    const SCHEMA = `CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1), (2);
      CREATE TABLE parent (id int PRIMARY KEY); INSERT INTO parent VALUES (2); CREATE TABLE child (id int REFERENCES parent ON DELETE CASCADE); INSERT INTO child VALUES (2);
      ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY odd ON t USING (id % 2 = 1); ALTER TABLE child ENABLE ROW LEVEL SECURITY`;
    const GRANTS = 'GRANT ALL ON t, parent, child TO someone; GRANT CREATE ON SCHEMA public TO someone';

    test('is refused as a source, or warned after asking for the rows that show', async () => {
      const [source, target] = [await databaseWith('postgres', SCHEMA), await createDatabase('sqlite')];
      const options = { tables: ['t'], verify: true };
      await expect(copy(await userOf(source, GRANTS), connect(target), options)).rejects.toThrow(/row_security=on/);
      const again = await databaseWith('postgres', SCHEMA);
      const { warnings } = await copy(await userOf(again, GRANTS, '?row_security=on'), connect(target), options);
      expect([warnings, await show(target, 'SELECT * FROM t')]).toEqual([
        [expect.stringMatching(/Row security applies to t/)],
        '1',
      ]);
    });

    test('neither leaves them nor deletes them unseen in a replace', async () => {
      const source = await databaseWith('sqlite', 'CREATE TABLE t (id int); INSERT INTO t VALUES (3)');
      for (const search of ['', '?row_security=on']) {
        const target = await databaseWith('postgres', SCHEMA);
        const user = await userOf(target, GRANTS, search);
        for (const toTable of search ? ['parent'] : ['t', 'parent'])
          await expect(copy(connect(source), user, { tables: ['t'], toTable, mode: 'replace' })).rejects.toThrow(
            /row.* security/i,
          );
        expect(await show(target, 'SELECT (SELECT sum(id) FROM t), (SELECT count(*) FROM child)')).toBe('3,1');
      }
    });
  });
});
