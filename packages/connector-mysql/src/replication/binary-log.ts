import { type ReplicationLog, RowferryError } from '@rowferry/core/connector';
import { type Ask, optional } from '../connection/session.js';
import { quote } from '../dialect/dialect.js';

const SETTINGS = `SHOW VARIABLES WHERE Variable_name IN ('binlog_format', 'innodb_autoinc_lock_mode', 'enforce_gtid_consistency')`;
const DUMPS = "SELECT 1 FROM information_schema.PROCESSLIST WHERE COMMAND LIKE 'Binlog Dump%' LIMIT 1";
const NAME = '`(?:[^`]|``)+`';
const DDL = new RegExp(
  `^(?:CREATE|ALTER|DROP|RENAME) (?:TABLE(?: IF EXISTS)?|(?:\\w+ )?INDEX ${NAME} ON) (${NAME})\\.`,
);

/** What a writing connection has to heed on a server that keeps a binary log. */
export class BinaryLog implements ReplicationLog {
  readonly serialLoads: boolean;
  readonly onlyRows: boolean;
  readonly byRows: string | undefined;
  private followed: Promise<boolean> | undefined;

  /** `database` is the connection's default. */
  static async open(ask: Ask, database: string | undefined): Promise<BinaryLog> {
    const settings = Object.fromEntries((await ask(SETTINGS).catch(optional)) ?? []);
    return new BinaryLog(ask, database, settings);
  }

  private constructor(
    private readonly ask: Ask,
    private readonly database: string | undefined,
    private readonly settings: Record<string, string | undefined>,
  ) {
    // In that lock mode, statements that run side by side draw numbers in turns, and a replica gives each a run of them.
    this.serialLoads = settings.binlog_format === 'STATEMENT' && settings.innodb_autoinc_lock_mode === '2';
    this.onlyRows = settings.binlog_format === 'ROW';
    // The server does not trust a replica with this function. Choosing the format outright takes an administrator.
    this.byRows = settings.binlog_format === 'MIXED' ? 'USER() IS NOT NULL' : undefined;
  }

  /** Whether a replica is connected. A user without the right PROCESS is shown only those that log in as that user. */
  hasReplicas(): Promise<boolean> {
    this.followed ??= this.ask(DUMPS).then(
      (rows) => rows.length > 0,
      (error) => optional(error) ?? false,
    );
    return this.followed;
  }

  readonly check: ReplicationLog['check'] = async ({ schema, name }, { existing, staged }) => {
    const { binlog_format: format, enforce_gtid_consistency: consistency } = this.settings;
    if (existing?.withoutTransactions && consistency === 'ON') {
      const problem = `${name} is a ${existing.withoutTransactions} table, which enforce_gtid_consistency keeps from being filled from a staging table`;
      throw new RowferryError('unsupported', `${problem}. Convert it with ALTER TABLE … ENGINE = InnoDB.`);
    }
    const warnings: string[] = [];
    if (!existing || (staged && format === 'STATEMENT')) {
      const way = existing ? 'With binlog_format = STATEMENT, rows reach replicas' : 'A new table reaches replicas';
      warnings.push(
        `${way} by way of a working table. A replica that filters by table has to take those named _rowferry_% too, or it stops or misses the rows.`,
      );
    }
    if (format !== 'ROW' && schema !== undefined && schema !== this.database) {
      warnings.push(
        `With binlog_format = ${format}, a replica that filters by database goes by the one in the address, and may miss rows. Name ${schema} there.`,
      );
    }
    return warnings.length > 0 && (await this.hasReplicas()) ? warnings : [];
  };

  /** Filters judge DDL by the default database, and rows by their table's. A replica that got only the rows would stop. */
  async inOwnDatabase<T>(sql: string, run: () => Promise<T>): Promise<T> {
    const schema = this.settings.binlog_format === 'ROW' ? DDL.exec(sql)?.[1] : undefined;
    const usual = this.database === undefined ? undefined : quote(this.database);
    if (schema === undefined || schema === usual) return run();
    // If that is refused, the statement says why.
    await this.ask(`USE ${schema}`).catch(optional);
    return run().finally(() => usual && this.ask(`USE ${usual}`));
  }
}
