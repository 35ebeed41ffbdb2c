// Draws the table of clusters, and the names that a search finds.

// How many members, and how many levels of a strip, are written out for a cluster.
const [MEMBERS, LEVELS] = [6, 3];

function drawTable({ tree, cut, bySize, page }, rowsPerPage, reveal) {
  const first = page * rowsPerPage;
  const last = Math.min(first + rowsPerPage, cut.count);
  const ids = bySize ? cut.largestFirst() : null;
  const rows = [];
  // Stability belongs to the cut that was resampled, and to no other.
  const isMeasured = cut.count === tree.stability.size && cut.nodes.every((n) => tree.stability.has(n));
  byId("stability-key").hidden = !isMeasured || !cut.count;
  byId("stability-absent").hidden = isMeasured || !tree.stability.size;
  for (let place = first; place < last; place++) {
    const node = cut.nodes[ids ? ids[place] : place];
    const [start, size] = [tree.start[node], tree.size[node]];
    const some = tree.order.subarray(start, start + Math.min(size, MEMBERS));
    const names = Array.from(some, (item) => tree.name(item));
    const members = names.join(", ") + (size > MEMBERS ? ", ..." : "");
    const cells = [chip(cut, node, "button"), grouped(size), rounded(tree.height[node]), members];
    const onclick = () => reveal(node);
    rows.push(element("tr", { onclick }, ...cells.map((cell) => element("td", {}, cell))));
    rows.at(-1).querySelector("button").tabIndex = place === first ? 0 : -1;
    const facts = describe(tree, node, isMeasured ? tree.stability.get(node) : NaN);
    if (facts.length) {
      const cell = element("td", { colSpan: cells.length }, element("dl", {}, ...facts));
      rows.push(element("tr", { className: "profile", onclick }, cell));
    }
  }
  byId("clusters").replaceChildren(...rows);
  byId("by-id").ariaSort = bySize ? null : "ascending";
  byId("by-size").ariaSort = bySize ? "descending" : null;
  byId("pages").hidden = cut.count <= rowsPerPage;
  byId("previous").ariaDisabled = first === 0;
  byId("next").ariaDisabled = last === cut.count;
  byId("page").textContent = `${grouped(first + 1)}-${grouped(last)} of ${grouped(cut.count)}`;
}

// A cluster's medoid, its annotations and the features that set it apart, as terms and values.
function describe(tree, node, stability) {
  const fact = (term, className, ...parts) => [
    element("dt", { title: term }, element("bdi", {}, term)),
    element("dd", { className }, ...parts),
  ];
  const facts = [];
  const profile = tree.profile(node);
  if (profile?.medoid >= 0 && node >= tree.count) {
    const name = element("bdi", {}, tree.name(profile.medoid));
    facts.push(...fact("Medoid", "medoid", profile.exact ? "" : "\u2248 ", name));
  }
  if (tree.support(node)) facts.push(...fact("Support", "support", tree.support(node)));
  if (stability >= 0) facts.push(...fact("Stability", "stability", stability.toFixed(2)));
  for (const strip of tree.strips) {
    const counts = tree.tally(strip, [node]);
    const shares = makeUp(strip, counts);
    const more = shares.length > LEVELS ? ` and ${shares.length - LEVELS} more` : "";
    const text = element("bdi", {}, shares.slice(0, LEVELS).join(", ") + more);
    facts.push(...fact(strip.title, "make-up", bar(strip, counts), text));
  }
  if (profile?.features.length) {
    const list = element("ul", {}, ...profile.features.map(feature));
    facts.push(...fact("Stands out", "features", list));
  } else if (tree.data.profiles && !profile) {
    facts.push(...fact("Profile", "absent", "Beyond what this page holds"));
  }
  return facts;
}

// Its mean in the cluster against that in the other items, with the digits that tell them apart.
function feature({ name, category, inside, outside }) {
  let digits = 3;
  while (digits < 15 && inside.toPrecision(digits) === outside.toPrecision(digits)) digits++;
  // A mean of zeros can come out as a rounding error.
  const noise = 1e-10 * Math.abs(inside - outside);
  const text = (mean) => (category ? percent(mean) : rounded(Math.abs(mean) < noise ? 0 : mean, digits));
  const [sign, way] = inside > outside ? ["\u25b2", "higher"] : ["\u25bc", "lower"];
  const arrow = element("span", { className: way, role: "img", ariaLabel: way }, sign);
  const means = element("small", {}, `${text(inside)} vs ${text(outside)}`);
  return element("li", {}, arrow, nameCell(name), means);
}

function drawMatches({ tree, cut, matches }, most, reveal) {
  byId("found").hidden = matches === null;
  if (matches === null) return;
  const more = matches.length > most ? `; the first ${most}:` : "";
  byId("matched").textContent = `${counted(matches.length, "name")} found${more}`;
  const row = (item) =>
    element("button", { onclick: () => reveal(item) }, nameCell(tree.name(item)), chip(cut, item));
  byId("matches").replaceChildren(...matches.slice(0, most).map((i) => element("li", {}, row(i))));
}
