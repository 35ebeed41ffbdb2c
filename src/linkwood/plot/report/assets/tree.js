// The tree, and what is known of its branches. Merges come in the order in which ever coarser cuts
// take them, so a cut into k keeps the nodes below 2n - k.

function unpack(text, Type) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  return new Type(bytes.buffer);
}

function unpackProfiles({ nodes, medoids, exact, features }) {
  return {
    rows: new Map(Array.from(unpack(nodes, Int32Array), (node, row) => [node, row])),
    medoids: unpack(medoids, Int32Array),
    exact: unpack(exact, Uint8Array),
    names: features?.names,
    indexes: unpack(features?.indexes ?? "", Int32Array),
    inside: unpack(features?.inside ?? "", Float64Array),
    outside: unpack(features?.outside ?? "", Float64Array),
  };
}

class Tree {
  constructor(data) {
    this.data = data;
    this.children = unpack(data.children, Int32Array);
    const count = (this.count = this.children.length / 2 + 1);
    const nodes = 2 * count - 1;
    this.height = new Float64Array(nodes);
    this.height.set(unpack(data.heights, Float64Array), count);
    // The highest merge at or beneath each node. It never falls from one node to the next.
    this.peak = this.height.slice();
    this.size = new Int32Array(nodes).fill(1);
    this.parent = new Int32Array(nodes).fill(-1);
    for (let node = count; node < nodes; node++) {
      const [left, right] = this.pair(node);
      this.peak[node] = Math.max(this.height[node], this.peak[left], this.peak[right]);
      this.size[node] = this.size[left] + this.size[right];
      if (this.peak[node] < Infinity) this.parent[left] = this.parent[right] = node;
    }
    this.roots = [];
    this.start = new Int32Array(nodes);
    this.order = new Int32Array(count);
    for (let node = nodes - 1; node >= 0; node--) {
      if (this.parent[node] < 0 && this.peak[node] < Infinity) this.roots.push(node);
      if (node < count) {
        this.order[this.start[node]] = node;
        continue;
      }
      const [left, right] = this.pair(node);
      this.start[left] = this.start[node];
      this.start[right] = this.start[node] + this.size[left];
    }
    this.roots.sort((a, b) => this.size[b] - this.size[a] || this.start[a] - this.start[b]);
    // Codes are kept in leaf order, so that those of a branch lie together.
    this.strips = data.strips.map((strip) => {
      const codes = unpack(strip.codes, Uint8Array);
      return { ...strip, codes: Uint8Array.from(this.order, (item) => codes[item]) };
    });
    this.profiles = data.profiles && unpackProfiles(data.profiles);
    const [measured, values] = data.stability ?? ["", ""];
    const stability = unpack(values, Float64Array);
    this.stability = new Map(Array.from(unpack(measured, Int32Array), (n, at) => [n, stability[at]]));
  }

  support(node) {
    return this.data.support?.[node - this.count] ?? "";
  }

  // How many of the items in these branches have each level of a strip.
  tally(strip, nodes) {
    const counts = strip.levels.map(() => 0);
    for (const node of nodes) {
      const stop = this.start[node] + this.size[node];
      for (let place = this.start[node]; place < stop; place++) counts[strip.codes[place]]++;
    }
    return counts;
  }

  // A branch's medoid and the features that set it apart, or null if the page does not hold them.
  profile(node) {
    const row = this.profiles?.rows.get(node);
    if (row === undefined) return null;
    const { medoids, exact, names, indexes, inside, outside } = this.profiles;
    const width = indexes.length / medoids.length;
    const features = [];
    for (let at = row * width; at < (row + 1) * width && indexes[at] >= 0; at++) {
      const [name, category] = names[indexes[at]];
      features.push({ name, category, inside: inside[at], outside: outside[at] });
    }
    return { medoid: medoids[row], exact: exact[row], features };
  }

  pair(node) {
    const at = 2 * (node - this.count);
    return [this.children[at], this.children[at + 1]];
  }

  name(item) {
    return this.data.labels ? this.data.labels[item] : `row ${item}`;
  }

  countAt(height) {
    const limit = Math.min(height * (1 + this.data.rounding), Number.MAX_VALUE);
    let [low, high] = [this.count, this.peak.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.peak[middle] <= limit) low = middle + 1;
      else high = middle;
    }
    return 2 * this.count - low;
  }

  // A short number that cuts into so many clusters, or null where ties or inversions allow none.
  heightFor(clusters) {
    const edge = 2 * this.count - clusters;
    const kept = this.peak[edge - 1];
    const undone = edge < this.peak.length ? this.peak[edge] : Infinity;
    const ceiling = this.data.maxHeight ?? Infinity;
    const middle = undone < Infinity ? kept / 2 + undone / 2 : Math.min(kept * 1.02, ceiling);
    const slack = undone < Infinity ? (undone - kept) / 4 : kept / 50;
    for (let digits = 1; digits <= 17; digits++) {
      const height = Number(middle.toPrecision(digits));
      const near = Math.abs(height - middle) <= slack && height <= ceiling;
      if (near && this.countAt(height) === clusters) return height;
    }
    return this.countAt(kept) === clusters ? kept : null;
  }

  // The top of these trees, opened until it has `room` tips; those left out are the `rest`.
  outline(trees, room, roomForAll) {
    const items = trees.reduce((sum, root) => sum + this.size[root], 0);
    let shown = trees.length;
    if (items <= roomForAll) room = items;
    else if (this.size[trees[0]] === 1) shown = room = roomForAll - 1;
    else if (trees.length > room / 2 + 1) shown = Math.floor(room / 2);
    const [roots, rest] = [trees.slice(0, shown), trees.slice(shown)];
    const tips = [...roots];
    const forks = [];
    while (tips.length + Math.sign(rest.length) < room) {
      const fork = Math.max(...tips);
      if (fork < this.count) break;
      tips.splice(tips.indexOf(fork), 1, ...this.pair(fork));
      forks.unshift(fork);
    }
    return { roots, rest, tips, forks, items };
  }

  // The largest branch around an item that is small enough to show it by name.
  around(item, roomForAll) {
    let node = this.parent[item] < 0 ? item : this.parent[item];
    while (this.parent[node] >= 0 && this.size[this.parent[node]] <= roomForAll) {
      node = this.parent[node];
    }
    return node;
  }

  // Items whose names hold the text, whole matches first.
  find(text) {
    this.lowered ??= Array.from(this.order, (_, item) => this.name(item).toLowerCase());
    const wanted = text.toLowerCase();
    const [whole, partial] = [[], []];
    this.lowered.forEach((name, item) => {
      if (name.includes(wanted)) (name === wanted ? whole : partial).push(item);
    });
    return whole.concat(partial);
  }
}
