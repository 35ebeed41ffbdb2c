// The page's state, and what the mouse and the keyboard do to it.

// Tips of a folded view; leaves of one that is shown whole; rows of the table; names found.
const [FOLDED, WHOLE, PAGE, MATCHES] = [32, 60, 25, 10];

const tree = new Tree(JSON.parse(byId("data").textContent));
const ceiling = tree.data.maxHeight ?? Infinity;
// `trail` holds the views that led here; a view is a list of roots.
const state = { tree, trail: [tree.roots], bySize: false, page: 0, matches: null, marked: -1 };
state.maxSize = tree.data.maxSize ?? Infinity;

function drawPlot() {
  drawTree(state, open);
  drawCut(state);
}

function drawAll() {
  drawPlot();
  drawTips(state, open);
  drawTable(state, PAGE, reveal);
  drawMatches(state, MATCHES, reveal);
}

// Cuts into so many branches, or with null into the stable clusters. `typedIn` is the field that
// the cut came from, which keeps what was typed.
function setCut(branches, height, typedIn) {
  if (branches === null) state.maxSize = Infinity;
  const { cut, minSize, maxSize } = state;
  const changed = branches !== cut?.branches || minSize !== cut.minSize || maxSize !== cut.maxSize;
  if (changed) Object.assign(state, { cut: new Cut(tree, branches, minSize, maxSize), page: 0 });
  state.height = height;
  if (typedIn !== "count") byId("count").value = state.cut.count;
  if (typedIn !== "height") byId("height").value = height ?? "";
  if (typedIn !== "min-size") byId("min-size").value = state.minSize;
  if (typedIn !== "max-size") byId("max-size").value = maxSize < Infinity ? maxSize : "";
  // Stable clusters lie at different heights, so they can outnumber those of any one level.
  byId("count").min = Math.min(state.fewest, state.cut.count);
  byId("count").max = Math.max(state.most, state.cut.count);
  byId("stable").checked = branches === null;
  byId("min-size").min = branches === null ? 2 : 1;
  (changed ? drawAll : drawPlot)();
}

// A number of clusters leaves no room for a greatest size.
function cutInto(wanted, typedIn) {
  state.maxSize = Infinity;
  const count = Math.min(Math.max(wanted, state.fewest), state.most);
  const branches = tree.roots.length + state.standing.indexOf(count);
  setCut(branches, tree.heightFor(branches), typedIn);
}

function cutAt(wanted, typedIn) {
  const height = Math.min(wanted, ceiling);
  setCut(tree.countAt(height), height, typedIn);
}

// The least size of a cluster decides which numbers of clusters there can be.
function setMinSize(minSize) {
  const standing = standingCounts(tree, minSize);
  const [fewest, most] = [standing[0], standing.reduce((a, b) => Math.max(a, b))];
  Object.assign(state, { minSize, standing, fewest, most });
  byId("cut").ariaValueMin = fewest;
  byId("cut").ariaValueMax = most;
}

function layOut() {
  const view = state.trail.at(-1);
  state.top = tree.outline(view, FOLDED, WHOLE);
  const lengths = state.top.tips.map((tip) => (tip < tree.count ? tree.name(tip).length : 16));
  const longest = Math.max(...lengths, state.top.rest.length ? 20 : 8);
  byId("picture").style.setProperty("--names", `calc(${longest + 10}ch + var(--strips))`);
  state.scale = scaleOf(tree, state.top);
  const whole = state.top.items === tree.count;
  byId("whole").ariaDisabled = byId("up").ariaDisabled = whole;
  byId("back").ariaDisabled = state.trail.length === 1;
  const share = `${grouped(state.top.items)} of ${counted(tree.count, "item")}`;
  byId("shown").textContent = whole ? "" : share;
}

// Redrawing replaces the rows, so a focus among them has to be put back.
function show() {
  const focused = byId("tips").contains(document.activeElement);
  layOut();
  drawAll();
  if (focused) focusTip();
}

function focusTip() {
  (byId("tips").querySelector(".marked") ?? byId("tips").firstChild.firstChild).focus();
}

function open(view) {
  state.trail.push(view);
  show();
}

function reveal(node) {
  state.marked = node < tree.count ? node : -1;
  open([node < tree.count ? tree.around(node, WHOLE) : node]);
  focusTip();
}

function back() {
  if (state.trail.length > 1) state.trail.pop();
  show();
}

function up() {
  const parent = tree.parent[state.trail.at(-1)[0]];
  open(parent < 0 ? tree.roots : [parent]);
}

function turnTo(page, bySize = state.bySize) {
  Object.assign(state, { page, bySize });
  drawTable(state, PAGE, reveal);
}

function download() {
  const href = URL.createObjectURL(new Blob([state.cut.csv()], { type: "text/csv" }));
  element("a", { href, download: `clusters-${state.cut.count}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

const actions = {
  back,
  up,
  download,
  whole: () => open(tree.roots),
  previous: () => turnTo(state.page - 1),
  next: () => turnTo(state.page + 1),
  "by-id": () => turnTo(0, false),
  "by-size": () => turnTo(0, true),
};
for (const [id, action] of Object.entries(actions)) {
  byId(id).onclick = () => void (byId(id).ariaDisabled === "true" || action());
}

// A field that holds no possible cut says why and changes nothing; leaving it restores it.
function watch(id, apply, limits) {
  const field = byId(id);
  field.oninput = () => {
    if (field.value !== "" && field.validity.valid) return apply(field.valueAsNumber, id);
    const forest = tree.roots.length > 1 ? ` There are ${forestNote(tree)}.` : "";
    byId("status").textContent = `Type ${limits(field)}.${forest}`;
  };
  field.onblur = () => setCut(state.cut.branches, state.height);
}
const wholeNumber = ({ min, max }) => `a whole number from ${grouped(min)} to ${grouped(max)}`;
watch("count", cutInto, wholeNumber);
watch("height", cutAt, () => `a height of 0 ${ceiling < Infinity ? `to ${ceiling}` : "or more"}`);
watch(
  "min-size",
  (minSize, id) => {
    setMinSize(minSize);
    setCut(state.cut.branches, state.height, id);
  },
  wholeNumber,
);
byId("max-size").oninput = ({ target }) => {
  if (!target.validity.valid) return void (byId("status").textContent = "Type a whole number from 1.");
  state.maxSize = target.value ? target.valueAsNumber : Infinity;
  setCut(state.cut.branches ?? tree.roots.length, state.height, "max-size");
};
byId("max-size").onblur = () => setCut(state.cut.branches, state.height);
byId("stable").onchange = ({ target }) => {
  if (!target.checked) return cutInto(state.cut.count);
  if (state.minSize < 2) setMinSize(tree.data.stableMinSize);
  setCut(null, null);
};

const line = byId("cut");
let grip = 0;
line.onpointerdown = (event) => {
  line.setPointerCapture(event.pointerId);
  grip = event.clientX - parseFloat(line.style.left);
};
line.onpointermove = (event) => {
  if (!line.hasPointerCapture(event.pointerId)) return;
  const height = state.scale.height(Math.max(event.clientX - grip, 1));
  cutAt(Number(height.toPrecision(3)));
};
line.onkeydown = (event) => {
  const steps = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1 };
  Object.assign(steps, { PageUp: 10, PageDown: -10, End: Infinity, Home: -Infinity });
  if (!(event.key in steps)) return;
  event.preventDefault();
  cutInto(state.cut.count + steps[event.key]);
};

byId("search").oninput = ({ target }) => {
  state.matches = target.value ? tree.find(target.value) : null;
  drawMatches(state, MATCHES, reveal);
};
byId("search").onkeydown = (event) => {
  if (event.key !== "Enter" || !state.matches?.length) return;
  event.preventDefault();
  reveal(state.matches[0]);
};
// Safari gives a clicked button no focus, which would close the list before the click.
byId("found").onmousedown = (event) => event.preventDefault();

const lists = { tips: "li > *", finder: "input, button", clusters: "button" };
for (const [id, stops] of Object.entries(lists)) {
  byId(id).onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const all = [...byId(id).querySelectorAll(stops)];
    all[all.indexOf(document.activeElement) + step]?.focus();
  };
}
document.onkeydown = (event) => {
  if (event.target.tagName === "INPUT") return;
  if (event.key === "/" || (event.key === "Escape" && byId("found").contains(event.target))) {
    event.preventDefault();
    byId("search").focus();
    byId("search").select();
  } else if (event.key === "Escape") back();
};

byId("summary").textContent = counted(tree.count, "item");
byId("picture").style.cssText = `--row: ${ROW}px; --head: ${HEAD}px; --count: ${tree.strips.length}`;
byId("min-size").max = Math.max(tree.count, tree.data.minSize, tree.data.stableMinSize);
if (ceiling < Infinity) byId("height").max = ceiling;
byId("limits").textContent = tree.data.profiles?.notes ?? "";
byId("key").hidden = !tree.data.profiles?.features;
drawLegends(tree);
layOut();
setMinSize(tree.data.minSize);
if (tree.data.stable) setCut(null, null);
else if (tree.data.height !== null) cutAt(tree.data.height);
else if (tree.data.maxSize) setCut(tree.roots.length, null);
else cutInto(tree.data.clusters);

new ResizeObserver(() => {
  state.scale = scaleOf(tree, state.top);
  drawPlot();
}).observe(byId("plot"));
