// Draws the tree and its tips. Only the top of a branch is ever in the page.

// In pixels: a tip's row, the room above the rows, and the room left of the highest merge.
const [ROW, HEAD, INSET] = [18, 54, 28];

// Heights to pixels and back, with the highest merge in view near the left edge.
function scaleOf(tree, top) {
  let highest = [...top.roots, ...top.rest].reduce((most, n) => Math.max(most, tree.peak[n]), 0);
  const { maxHeight } = tree.data;
  if (top.roots.length > 1 && maxHeight < 3 * highest) highest = Math.max(highest, maxHeight);
  highest ||= 1;
  const zero = byId("plot").clientWidth - 4;
  return {
    highest,
    zero,
    x: (height) => Math.max(zero - (height / highest) * (zero - INSET), 0),
    height: (x) => Math.max(((zero - x) / (zero - INSET)) * highest, 0),
  };
}

function ruler(tree, scale, bottom) {
  const least = scale.highest / Math.max(1, scale.zero / 80);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= least);
  const shapes = [shape("text", { x: scale.zero / 2, y: 11 }, tree.data.heightLabel)];
  for (let index = 0; step > 0 && index * step <= scale.highest * (1 + 1e-9); index++) {
    const x = scale.x(index * step);
    shapes.push(shape("path", { class: "grid", d: `M${x} 32V${bottom}` }));
    shapes.push(shape("text", { x, y: 27 }, rounded(index * step)));
  }
  return shapes;
}

function drawTree({ tree, cut, height, top, scale }, open) {
  const rows = top.tips.length + Math.sign(top.rest.length);
  const y = new Map(top.tips.map((tip, row) => [tip, HEAD + (row + 0.5) * ROW]));
  const x = (node) => scale.x(tree.height[node]);
  const ink = (node) => colour(tree, cut.number(node));
  const shapes = ruler(tree, scale, HEAD + rows * ROW);
  const line = (node, d, more) => shapes.push(shape("path", { d, stroke: ink(node), ...more }));
  for (const fork of top.forks) {
    const [left, right] = tree.pair(fork);
    y.set(fork, (y.get(left) + y.get(right)) / 2);
    for (const child of [left, right]) {
      // A cluster's colour stops at the cut line.
      const crosses = height !== null && tree.height[child] <= height && height <= tree.height[fork];
      const turn = crosses ? scale.x(height) : x(fork);
      if (crosses) line(fork, `M${turn} ${y.get(child)}H${x(fork)}`);
      line(child, `M${x(child)} ${y.get(child)}H${turn}`);
    }
    line(fork, `M${x(fork)} ${y.get(left)}V${y.get(right)}`);
  }
  for (const root of top.roots) {
    const loose = tree.roots.length > 1 && tree.parent[root] < 0;
    const end = loose ? 0 : x(root) - 10;
    line(root, `M${x(root)} ${y.get(root)}H${end}`, loose ? { class: "loose" } : {});
  }
  const largest = Math.max(...top.tips.map((tip) => tree.size[tip]));
  for (const tip of top.tips.filter((tip) => tip >= tree.count)) {
    const [middle, half] = [y.get(tip), 2 + (ROW / 2 - 3) * Math.sqrt(tree.size[tip] / largest)];
    const points = [x(tip), middle, scale.zero, middle - half, scale.zero, middle + half];
    shapes.push(shape("polygon", { points, fill: ink(tip), stroke: ink(tip) }));
    shapes.at(-1).onclick = () => open([tip]);
  }
  const inverted = top.forks.filter((fork) =>
    tree.pair(fork).some((child) => tree.height[child] > tree.height[fork]),
  );
  for (const fork of inverted) {
    shapes.push(shape("circle", { cx: x(fork), cy: y.get(fork), r: 3, stroke: ink(fork) }));
  }
  for (const node of [...top.forks, ...top.tips].filter((node) => tree.support(node))) {
    // A label lies above its branch if that is long enough, and otherwise within its fork.
    const [text, above] = [tree.support(node), tree.parent[node]];
    const room = x(node) - (y.has(above) ? x(above) : 0);
    const within = room < 6 * text.length + 4 && top.forks.includes(node);
    const place = within ? { x: x(node) + 3, y: y.get(node) + 3 } : { x: x(node) - 3, y: y.get(node) - 4 };
    if (within && place.x + 6 * text.length > scale.zero + 4) continue;
    shapes.push(shape("text", { class: within ? "support within" : "support", ...place }, text));
  }
  byId("tree").setAttribute("height", HEAD + rows * ROW);
  byId("tree").replaceChildren(...shapes);

  const notes = inverted.length ? ["A ring marks an inversion: a merge below one inside it."] : [];
  if (tree.roots.length > 1) notes.push(`Dotted: ${forestNote(tree)}.`);
  if (tree.data.support) notes.push(`Numbers: ${tree.data.supportCaption}.`);
  byId("notes").textContent = notes.join(" ");
}

function forestNote({ roots, data }) {
  const trees = counted(roots.length, "tree");
  if (data.maxHeight === null) return `${trees} that join only at infinity`;
  return `${trees}, built only up to ${rounded(data.maxHeight, 15)}`;
}

function drawTips({ tree, cut, top, marked }, open) {
  const mixtures = (nodes) => tree.strips.map((strip) => bar(strip, tree.tally(strip, nodes)));
  const rows = top.tips.map((tip) => {
    if (tip >= tree.count) {
      const size = nameCell(counted(tree.size[tip], "item"));
      const parts = [...mixtures([tip]), size, chip(cut, tip)];
      return element("button", { onclick: () => open([tip]) }, ...parts);
    }
    const properties = { tabIndex: -1, className: tip === marked ? "marked" : "" };
    return element("div", properties, ...mixtures([tip]), nameCell(tree.name(tip)), chip(cut, tip));
  });
  if (top.rest.length) {
    const items = top.rest.reduce((sum, root) => sum + tree.size[root], 0);
    const text = `${counted(top.rest.length, "more tree")}, ${counted(items, "item")}`;
    const parts = [...mixtures(top.rest), nameCell(text)];
    rows.push(element("button", { onclick: () => open(top.rest) }, ...parts));
  }
  // This list, like the table, is one stop for Tab; the arrow keys move within it.
  rows.forEach((row, index) => (row.tabIndex = index ? -1 : 0));
  byId("tips").replaceChildren(...rows.map((row) => element("li", {}, row)));
}

function drawCut({ tree, cut, height, scale }) {
  const line = byId("cut");
  const stable = cut.branches === null;
  const bounded = cut.maxSize < Infinity ? ` of at most ${counted(cut.maxSize, "item")}` : "";
  const x = stable || (bounded && height === null) ? 0 : scale.x(height ?? tree.peak[2 * tree.count - cut.branches - 1]);
  const clusters = counted(cut.count, stable ? "stable cluster" : "cluster") + bounded;
  line.style.left = `${x}px`;
  line.classList.toggle("absent", height === null || x === 0);
  line.classList.toggle("parked", x === 0);
  line.firstChild.textContent = x === 0 ? "\u25c2 cut" : `\u25c2 ${grouped(cut.count)} \u25b8`;
  line.ariaValueNow = cut.count;
  line.ariaValueText = clusters;
  const level = height === null ? "" : ` at height ${rounded(height, 15)}`;
  const aside = cut.setAside ? `, and ${counted(cut.setAside, "item")} set aside` : "";
  const tied = " No height gives this cut: it falls among tied or inverted merges.";
  byId("status").textContent = `${clusters}${level}${aside}.${level || stable || bounded ? "" : tied}`;
}

// The strips' titles, and a legend for each. These do not change with the cut.
function drawLegends(tree) {
  for (const strip of tree.strips) {
    const counts = tree.tally(strip, tree.roots);
    const entries = strip.levels.map((level, code) => {
      const count = element("small", {}, grouped(counts[code]));
      return element("li", {}, swatch(strip.colours[code], element("bdi", {}, level)), count);
    });
    byId("titles").append(element("bdi", {}, strip.title));
    byId("legends").append(
      element("dt", {}, element("bdi", {}, strip.title)),
      element("dd", {}, element("ul", {}, ...entries)),
    );
  }
}
