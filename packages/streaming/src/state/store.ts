import { isDeepStrictEqual } from 'node:util';
import { identityOf, normalized, type TypedStrings } from '@rowferry/core/runtime';
import { decode, encode } from './encoding.js';

/** What a batch has changed: each entry's new text, or undefined if it is gone. */
export type Changes = Map<string, string | undefined>;

export interface Item<K, V> {
  readonly key: K;
  value: V;
  /** Names its entry in the checkpoint. */
  readonly id: number;
  /** An object may have been changed in place, which only its text can tell. */
  text?: string;
}

/** The same for all the spellings of one key. */
export const valueIdentity = (key: unknown, typed: TypedStrings): unknown => identityOf(normalized(key, typed));

/** Values by key, whose changes are noted for the checkpoint. Keys compare by value. */
export class Store<K, V> {
  readonly items = new Map<unknown, Item<K, V>>();
  private nextId = 0;
  /** The items by their normalized keys. It is made once a batch has decimals or dates in its keys. */
  private index: { readonly typed: TypedStrings; readonly items: Map<unknown, Item<K, V>> } | undefined;

  /** Without `changes`, the job has no checkpoint. */
  constructor(
    private readonly prefix: string,
    saved: Iterable<readonly [id: number, text: string]>,
    private readonly changes: Changes | undefined,
  ) {
    for (const [id, text] of [...saved].sort(([a], [b]) => a - b)) {
      const [key, value] = decode<[K, V]>(text);
      this.items.set(identityOf(key), { key, value, id, text: typeof value === 'object' ? text : undefined });
      this.nextId = id + 1;
    }
  }

  get(key: K): Item<K, V> | undefined {
    return this.items.get(identityOf(key));
  }

  /** The key as the store spells it, if it has one of the same value: `1.5` for `1.50`. */
  spelling(key: K, typed: TypedStrings | undefined): K {
    if (typed === undefined || this.items.has(identityOf(key))) return key;
    if (!this.index || (typed !== this.index.typed && !isDeepStrictEqual(typed, this.index.typed))) {
      this.index = { typed, items: new Map() };
      for (const item of this.items.values()) this.index.items.set(valueIdentity(item.key, typed), item);
    }
    return this.index.items.get(valueIdentity(key, typed))?.key ?? key;
  }

  add(key: K, value: V): Item<K, V> {
    const item = { key, value, id: this.nextId++, text: undefined };
    this.items.set(identityOf(key), item);
    this.index?.items.set(valueIdentity(key, this.index.typed), item);
    this.note(item);
    return item;
  }

  update(item: Item<K, V>, value: V): void {
    if (typeof value !== 'object' && Object.is(value, item.value)) return;
    item.value = value;
    this.note(item);
  }

  delete(item: Item<K, V>): void {
    this.items.delete(identityOf(item.key));
    this.index?.items.delete(valueIdentity(item.key, this.index.typed));
    this.changes?.set(this.prefix + item.id, undefined);
  }

  private note(item: Item<K, V>): void {
    if (!this.changes) return;
    const text = encode([item.key, item.value]);
    if (text !== item.text) this.changes.set(this.prefix + item.id, text);
    item.text = typeof item.value === 'object' ? text : undefined;
  }
}

/** The stores of one job. An entry is named `<store>.<id>`. */
export class Stores {
  readonly changes: Changes | undefined;
  private readonly saved = new Map<string, [number, string][]>();
  private count = 0;

  constructor(entries: ReadonlyMap<string, string> | undefined) {
    this.changes = entries && new Map();
    for (const [entry, text] of entries ?? []) {
      const [store, id] = entry.split('.');
      if (id === undefined) continue;
      if (!this.saved.has(store)) this.saved.set(store, []);
      this.saved.get(store)?.push([Number(id), text]);
    }
  }

  /** The next store. A job asks for its stores in the same order at every start. */
  open<K, V>(): Store<K, V> {
    const name = String(this.count++);
    const saved = this.saved.get(name) ?? [];
    this.saved.delete(name);
    return new Store(`${name}.`, saved, this.changes);
  }
}
