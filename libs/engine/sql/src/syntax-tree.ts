// Walks the trees that DuckDB's `json_serialize_sql` makes.

/**
 * Yields every node, parents before their children and later siblings first. In reverse, that is a post-order walk
 * from left to right. It does not recurse, since a tree may be deep.
 *
 * By default every object at any depth is a node, and lists are looked through. To carry a context down the tree,
 * wrap each node in an object of your own and pass `childrenOf`.
 */
export function* walkTree<Node extends object>(
  root: Node,
  childrenOf: (node: Node) => Iterable<Node> = childNodesOf,
): Generator<Node> {
  for (const pending = [root]; pending.length > 0;) {
    const node = pending.pop()!;
    if (!Array.isArray(node)) yield node;
    for (const child of childrenOf(node)) pending.push(child);
  }
}

function childNodesOf<Node extends object>(node: Node): Node[] {
  return Object.values(node).filter(
    (member): member is Node => typeof member === 'object' && member !== null,
  );
}
