import type { Cell } from '@rowferry/core/connector';

export type Ask = (sql: string, parameters?: readonly Cell[]) => Promise<Cell[][]>;
