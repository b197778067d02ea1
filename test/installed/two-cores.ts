// The root package has a copy of core of its own. What one copy makes, the other has to take.
import { connector, sqlite } from '@rowferry/connector-sqlite';
import * as core from '@rowferry/core';
import type { Connector, Reader } from '@rowferry/core/connector';
import * as root from 'rowferry';

const declared: Connector = connector;
const [theirs, ours] = [sqlite('a.db'), root.sqlite('b.db')];

root.from(theirs.source({ table: 't', partitioner: root.auto() })).to(theirs.sink());
core.from(ours.source({ table: 't', partitioner: core.auto() })).to(ours.sink());
root.union(core.from([1]), root.from([2]));
root.copy(theirs, ours);
core.verify(theirs, ours);
root.stream(root.pollTable(theirs, { table: 't', cursor: 'id' }), { every: '1s' }).to(theirs.sink());

// @ts-expect-error Internal members are not published.
export type Hidden = Reader['fitThere'];
export const { name } = declared;
