/** The strongly connected parts of a graph, each after all that it points to. It does not recurse, so a chain may be long. */
function rings<T>(nodes: readonly T[], parentsOf: (node: T) => readonly T[]): T[][] {
  const found: T[][] = [];
  const places = new Map<T, number>();
  const open: T[] = [];
  const closed = new Set<T>();
  for (const start of nodes) {
    if (places.has(start)) continue;
    const path: { node: T; parents: T[]; low: number }[] = [];
    const enter = (node: T): void => {
      places.set(node, open.length);
      path.push({ node, parents: [...parentsOf(node)], low: open.push(node) - 1 });
    };
    for (enter(start); path.length > 0; ) {
      const step = path[path.length - 1];
      const parent = step.parents.pop();
      if (parent === undefined) {
        path.pop();
        if (step.low < (places.get(step.node) as number))
          path[path.length - 1].low = Math.min(path[path.length - 1].low, step.low);
        else {
          found.push(open.splice(step.low));
          for (const node of found[found.length - 1]) closed.add(node);
        }
      } else if (!places.has(parent)) enter(parent);
      else if (!closed.has(parent)) step.low = Math.min(step.low, places.get(parent) as number);
    }
  }
  return found;
}

/** The sets of nodes that are tied together at all, each as its rings with parents first. */
export function families<T>(nodes: readonly T[], parentsOf: (node: T) => readonly T[]): T[][][] {
  const kin = new Map(nodes.map((node) => [node, [...parentsOf(node)]]));
  for (const node of nodes) for (const parent of parentsOf(node)) kin.get(parent)?.push(node);
  return rings(nodes, (node) => kin.get(node) as T[]).map((family) => rings(family, parentsOf));
}
