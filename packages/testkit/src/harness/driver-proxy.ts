import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Batch, type Connection, type Driver, RowferryError } from '@rowferry/core/connector';

/** Where a connection is lost: on either side of a COMMIT, after a batch of a result, or during a bulk load. */
export type FaultPoint = 'before commit' | 'after commit' | 'in result' | 'in load';

/** Sits between core and a driver, to count its connections and to lose one. */
export class DriverProxy {
  open = 0;
  mostOpen = 0;
  /** Connects without being watched. */
  readonly direct: Driver['connect'];
  private cuts = 0;
  private fault: { moment: FaultPoint; left: number } | undefined;

  constructor(driver: Driver) {
    this.direct = driver.connect.bind(driver);
    // In place, so that whatever the connector has built on this driver goes through it too.
    driver.connect = async (...args) => this.watch(await this.direct(...args));
  }

  /** Loses a connection the nth time that this moment comes. The result tells whether it came, and ends the wait. */
  lose(moment: FaultPoint, nth: number): () => boolean {
    const fault = { moment, left: nth };
    this.fault = fault;
    return () => {
      this.fault = undefined;
      return fault.left <= 0;
    };
  }

  private watch(real: Connection): Connection {
    this.mostOpen = Math.max(this.mostOpen, ++this.open);
    let closing: Promise<void> | undefined;
    let lost = false;
    const loss = (): RowferryError => new RowferryError('transient', 'The kit has cut the connection.');
    const close = (): Promise<void> => {
      closing ??= real.close().then(() => void this.open--);
      return closing;
    };
    const reach = async (moment: FaultPoint): Promise<void> => {
      if (this.fault?.moment !== moment || --this.fault.left !== 0) return;
      lost = true;
      this.cuts++;
      await close();
      throw loss();
    };
    const own: Partial<Connection> = {
      close,
      async query(sql, parameters) {
        if (sql === 'COMMIT') await reach('before commit');
        const result = await real.query(sql, parameters);
        if (sql === 'COMMIT') await reach('after commit');
        return result;
      },
      async *read(sql, schema, allocator): AsyncGenerator<Batch> {
        for await (const batch of real.read(sql, schema, allocator)) {
          yield batch;
          await reach('in result');
        }
      },
    };
    const cutting = async (loading: Promise<number>): Promise<number> => {
      // The turns of the event loop that the load gets before the cut, so that each cut finds it at another step.
      const turns = this.cuts % 4;
      const cut = async (): Promise<void> => {
        for (let turn = 0; turn < turns; turn++) await nextTurn();
        await reach('in load');
      };
      const [stored, outcome] = await Promise.allSettled([loading, cut()]);
      if (outcome.status === 'rejected') throw outcome.reason;
      if (stored.status === 'rejected') throw stored.reason;
      return stored.value;
    };
    const { load, loadAll } = real;
    if (load) own.load = (...args) => cutting(load.apply(real, args));
    if (loadAll) own.loadAll = (...args) => cutting(loadAll.apply(real, args));
    return new Proxy({} as Connection, {
      get(_, name: keyof Connection) {
        const member: unknown = Object.hasOwn(own, name) ? own[name] : real[name];
        if (typeof member !== 'function') return member;
        return (...args: unknown[]): unknown => {
          if (lost && name !== 'close') throw loss();
          return member.apply(real, args);
        };
      },
    });
  }
}
