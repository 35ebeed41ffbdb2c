// The clusters of a cut. These follow analysis/cut_rules.py, stable.py and numbering.py, which
// explain them, and must give the same results.

const SET_ASIDE = -1;

// How many clusters of at least `minSize` stand in each cut, from the coarsest on.
function standingCounts(tree, minSize) {
  const large = (node) => Number(tree.size[node] >= minSize);
  const counts = new Int32Array(tree.count - tree.roots.length + 1);
  counts[0] = tree.roots.reduce((sum, root) => sum + large(root), 0);
  for (let step = 1; step < counts.length; step++) {
    const node = 2 * tree.count - tree.roots.length - step;
    const [left, right] = tree.pair(node);
    counts[step] = counts[step - 1] + large(left) + large(right) - large(node);
  }
  return counts;
}

// Whether each node could begin a stable cluster. The highest such node on a path does.
function stableNodes(tree, minSize) {
  const root = tree.size.length - 1;
  const floats = () => new Float64Array(root + 1);
  const [branches, own, inner, best] = [floats(), floats(), floats(), floats()];
  const [distinct, preferred] = [new Uint8Array(root + 1), new Uint8Array(root + 1)];
  const height = (node) => Math.min(tree.peak[node], tree.data.maxHeight ?? Infinity);
  // The trees of a forest hang from the root.
  const above = (node) => (tree.parent[node] < 0 ? root : tree.parent[node]);
  const large = [];
  for (let node = tree.count; node < root; node++) {
    if (tree.size[node] >= minSize && tree.peak[node] < Infinity) large.push(node);
  }
  for (const node of large) {
    const parent = above(node);
    distinct[node] = height(node) * (1 + tree.data.rounding) < height(parent);
    if (distinct[node]) {
      if (branches[node] > 1) [own[node], inner[node]] = [0, best[node]];
      own[node] += tree.size[node] * (1 / height(node) - 1 / height(parent));
      preferred[node] = own[node] >= inner[node];
      best[node] = preferred[node] ? own[node] : inner[node];
    }
    branches[parent] += distinct[node] ? 1 : branches[node];
    own[parent] += own[node];
    inner[parent] += inner[node];
    best[parent] += best[node];
  }
  for (const node of large.reverse()) {
    if (!distinct[node]) branches[node] = branches[above(node)];
    if (branches[above(node)] < 2) preferred[node] = 0;
  }
  return preferred;
}

// The number that each cluster keeps from an earlier table, or a new one.
function keptNumbers(tree, ids, count) {
  tree.earlier ??= unpack(tree.data.previous[0], Float64Array);
  const shared = Array.from({ length: count }, () => new Map());
  ids.forEach((id, item) => {
    const old = tree.earlier[item];
    if (id >= 0 && old >= 0) shared[id].set(old, (shared[id].get(old) ?? 0) + 1);
  });
  const pairs = shared.flatMap((olds, id) => Array.from(olds, ([old, size]) => [size, old, id]));
  pairs.sort((a, b) => b[0] - a[0] || a[1] - b[1] || a[2] - b[2]);
  const [numbers, taken] = [new Float64Array(count).fill(SET_ASIDE), new Set()];
  for (const [, old, id] of pairs) {
    if (numbers[id] === SET_ASIDE && !taken.has(old)) taken.add((numbers[id] = old));
  }
  let free = tree.data.previous[1];
  return numbers.map((number) => (number === SET_ASIDE ? free++ : number));
}

// Clusters are numbered from 0, and shown counted from 1.
class Cut {
  // A cut into so many branches, split further to `maxSize`; or with null the stable clusters.
  constructor(tree, branches, minSize, maxSize) {
    Object.assign(this, { tree, branches, minSize, maxSize });
    const nodes = tree.size.length;
    const stable = branches === null && stableNodes(tree, minSize);
    const fits = (size) => minSize <= size && size <= maxSize;
    const begins = (node) =>
      stable ? stable[node] : node <= nodes - branches && fits(tree.size[node]);
    // The node of the cluster that each node lies in.
    const top = (this.top = new Int32Array(nodes));
    for (let node = nodes - 1; node >= 0; node--) {
      const outer = tree.parent[node] < 0 ? SET_ASIDE : top[tree.parent[node]];
      top[node] = outer === SET_ASIDE && begins(node) ? node : outer;
    }
    // How many clusters each branch holds, or lies in.
    this.held = new Int32Array(nodes);
    for (let node = 0; node < nodes; node++) {
      if (top[node] !== SET_ASIDE) this.held[node] = 1;
      if (tree.parent[node] >= 0) this.held[tree.parent[node]] += this.held[node];
    }
    const found = [];
    const idOf = new Int32Array(nodes).fill(SET_ASIDE);
    this.ids = top.slice(0, tree.count).map((node) => {
      if (node === SET_ASIDE) return SET_ASIDE;
      if (idOf[node] === SET_ASIDE) idOf[node] = found.push(node) - 1;
      return idOf[node];
    });
    this.count = found.length;
    this.setAside = found.reduce((left, node) => left - tree.size[node], tree.count);
    this.numbers = tree.data.previous && keptNumbers(tree, this.ids, this.count);
    // The clusters' nodes, in the order of their numbers.
    this.nodes = this.numbers ? found.sort((a, b) => this.number(a) - this.number(b)) : found;
  }

  // The number of the one cluster that a branch lies in, or SET_ASIDE, or null if it holds any.
  number(node) {
    if (this.top[node] === SET_ASIDE) return this.held[node] ? null : SET_ASIDE;
    const id = this.ids[this.tree.order[this.tree.start[node]]];
    return this.numbers ? this.numbers[id] : id;
  }

  // Places in `nodes`.
  largestFirst() {
    const keys = new Float64Array(this.count);
    const { count, size } = this.tree;
    this.nodes.forEach((node, place) => (keys[place] = (count - size[node]) * this.count + place));
    return keys.sort().map((key) => key % this.count);
  }

  csv() {
    const { header, labels, cells } = this.tree.data;
    const line = (_, item) => `${cells[item] ?? labels?.[item] ?? item},${this.number(item) + 1}\n`;
    return header + Array.from(this.ids, line).join("");
  }
}
