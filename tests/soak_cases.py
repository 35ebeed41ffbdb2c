"""The cases of the soak run: hard data, and options that send it down every path."""

from dataclasses import dataclass, field, replace

import numpy as np
from distances import item_cases
from engines.threshold import threshold_cases
from engines.tiled.tiled_cases import int8_settings
from samples import KINDS, METHODS, points
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import linkwood as lw
from linkwood.distances import metrics
from linkwood.engines.tiled.plan import make_plan
from linkwood.io.dataset import Dataset

METRICS = [name for name, metric in metrics.METRICS.items() if metric.takes == "vectors"]
SKIPPING = [name for name in METRICS if metrics.METRICS[name].skips_missing]
GEOMETRIC = ("ward", "centroid", "median")
BINARY = [name for name in METRICS if not metrics.METRICS[name].has_centres]
CENTRED = ("correlation", "spearman")
CHORDS = ("euclidean", "sqeuclidean", "cosine", "correlation", "haversine")
NORMS = ("cityblock", "chebyshev", "haversine")
COUNTS = [2, 3, 5, 16, 17, 33, 64, 65, 130, 257, 300, 600]

#: Values that bring the engines' hand-overs and tasks down to small inputs.
SETTINGS = {
    "stored.engine.CHAIN_LIMIT": [6, 40],
    "stored.engine.PRIM_LIMIT": [6],
    "stored.boruvka._TASK_PAIRS": [2000],
    "stored.working_matrix.CLUSTERS_PER_FOLLOWER": [50],
    "spatial.engine._CHAIN_CLUSTERS": [1],
    "spatial.engine._MATRIX_CLUSTERS": [1, 20],
    "spatial.space._MERGE_TASK": [10],
    "spatial.merge_tree._MOST_PAIRS": [200, 5000],
    "spatial.merge_tree._MOST_STEPS": [10, 100],
    "spatial.means._TASK_PAIRS": [200, 5000],
    "spatial.means._EXPANSION_COST": [0],
    "spatial.plane_means._LEAF": [1, 4, 16],
    "spatial.plane_means._TREE_SIZE": [1],
    "spatial.plane_means._SERIES_COST": [0, 0.001],
    "spatial.plane_means._CALL_WORK": [100],
    "spatial.farthest._TASK_COORDINATES": [1],
    "common.assembly._STEP": [7],
    "spatial.kdtree._SUBTREE": [64],
    "tiled.measure._TABLE_COST": [1],
    "tiled.measure._FEWEST_LISTED": [1],
    "tiled.matrix.CENTRE_MATRIX": [0],
    "tiled.centroid.driver.CENTRE_MATRIX": [1, 20],
    "tiled.centroid.driver._BATCH_MERGES": [5],
    "tiled.centroid.loop._CALL_CODES": [1],
    "tiled.centroid.search._MOST_LISTED": [1, 3],
    "graph.space.POOR_ROUNDS": [0],
    "graph.space._TASK_ENTRIES": [64],
    "threshold.engine._ROOM_PER_CANDIDATE": [0],
    "threshold.components._SMALL": [2, 20],
    "threshold.components._BATCH": [5],
}


@dataclass
class Case:
    method: str
    metric: object = None
    data: object = None
    workers: int = 1
    #: The keywords that define the tree, and those that only choose a way to it.
    meaning: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    #: Constants of the engines to replace.
    settings: dict = field(default_factory=dict)
    #: CLINK and a partial connectivity need not join closest pairs.
    verifiable: bool = True
    notes: list = field(default_factory=list)

    @property
    def monotone(self):
        return self.method in METHODS[:5] and "connectivity" not in self.options

    def __str__(self):
        keywords = self.meaning | self.options
        shown = [
            f"{name}={value}" if np.isscalar(value) else name for name, value in keywords.items()
        ]
        return ", ".join([self.method, str(self.metric), *self.notes, *shown])


def draw(seed, number):
    random = np.random.default_rng([seed, number])
    count = pick(random, [1300, 2100] if random.random() < 0.01 else COUNTS)
    case = Case(pick(random, METHODS), workers=pick(random, [1, 2, 3]))
    case.notes.append(f"{count} items")
    families = [spatial, spatial, stored, stored, tiled, tiled, tables, named, graph, linked]
    family = pick(random, [*families, threshold, threshold, items])
    family(case, random, count)
    for name, values in SETTINGS.items():
        if random.random() < 0.6:
            case.settings[name] = pick(random, values)
    if case.method != "flexible" and random.random() < 0.3:
        case.meaning["weights"] = weights(case, random, count)
    if family is threshold or ("max_height" not in case.meaning and random.random() < 0.25):
        case.meaning["max_height"] = a_height(case, random)
    if random.random() < 0.1:
        case.options["memory"] = int(10 ** random.uniform(5, 7.3))
    return case


def pick(random, choices):
    return choices[random.integers(len(choices))]


def weights(case, random, count):
    decades = pick(
        random, [0, 0, 3] if case.metric in ("seuclidean", "mahalanobis") else [0, 3, 15]
    )
    case.notes.append(f"weights to 1e±{decades}")
    return (
        10 ** random.uniform(-decades, decades, count) if decades else random.integers(1, 9, count)
    )


def a_height(case, random):
    """Zero, or the very height of a merge, where rounding matters most."""
    heights = lw.cluster(case.data, case.method, case.metric, **case.meaning).linkage[:, 2]
    return pick(random, [0.0, *[float(pick(random, heights))] * 4])


def cloud(case, random, count, width, scaled=True):
    kind = pick(random, [*KINDS, "signed zeros"])
    scale = pick(random, [1, 1, 1, 1, 0.1, 1e-80, 1e80]) if scaled else 1
    case.notes.append(f"{kind} x {scale:g} in {width} columns")
    if kind == "signed zeros":
        return random.choice([-0.0, 0.0, 1.0, -1.0], (count, width)) * scale
    if kind == "grid" and width > 8:
        return random.integers(2, size=(count, width)) * float(scale)
    return points(kind, count, width, random.integers(1 << 30)) * scale


def vectors(case, random, count, metrics, widths):
    """Rows that have a distance under a metric that suits the method."""
    plain = case.method in GEOMETRIC or random.random() < 0.3
    metric = case.metric = "euclidean" if plain else pick(random, metrics)
    if metric in ("seuclidean", "mahalanobis") and count < 64:
        metric = case.metric = "cityblock"
    width = 2 if metric == "haversine" else pick(random, widths)
    width = max(width, 3) if metric in CENTRED else width
    if metric in BINARY:
        width = pick(random, [width, width, 70, 600]) if count <= 300 else width
        data = random.random((count, width + 3)) < pick(random, [0.4, 0.4, 0.03, 0.003])
        data[:, :2] = True, False
    elif metric in ("seuclidean", "mahalanobis"):
        data = random.standard_t(3, (count, min(width, 5))).round(1)
    else:
        data = cloud(case, random, count, width, scaled=metric != "haversine")
    if metric == "haversine":
        data = np.fmod(data * pick(random, [1e-6, 1, 15]), [90.0, 360.0])
    if metric in ("jensenshannon", "braycurtis"):
        data = np.abs(data)
    if metric in ("jensenshannon", "braycurtis", "cosine", *CENTRED):
        flat = np.ptp(data, axis=1) == 0 if metric in CENTRED else ~data.any(axis=1)
        data[flat, 0] += np.abs(data).max() or 1
    case.data = data


def spatial(case, random, count):
    metrics = [*NORMS, *CHORDS * (case.method in ("single", "complete"))]
    vectors(case, random, count, metrics, [1, 2, 2, 3, 5])
    case.options["algorithm"] = "spatial"


def stored(case, random, count):
    values, case.metric = pdist(cloud(case, random, count, pick(random, [1, 2, 8]))), "precomputed"
    if case.method not in GEOMETRIC and random.random() < 0.3:
        values = random.permutation(values)
        case.notes.append("shuffled")
    if random.random() < 0.2:
        apart = pdist(random.integers(3, size=(count, 1))) > 0
        values[apart | (random.random(len(values)) < 0.02)] = np.inf
        case.notes.append("with infinities")
    if 1e-20 < values.max(where=values < np.inf, initial=0) < 1e20 and random.random() < 0.2:
        values = values.astype(np.float32)
    case.data = squareform(values) if random.random() < 0.3 else values
    case.options["algorithm"] = pick(random, ["stored", "stored", "stored", "tiled", "auto"])


def tiled(case, random, count):
    vectors(case, random, count, [*METRICS, *CHORDS], [1, 2, 12, 40])
    form = random.random()
    if form < 0.15 and case.metric not in ("haversine", "seuclidean", "mahalanobis"):
        case.data = sparse.csr_array(case.data)
        case.notes.append("sparse")
    elif form < 0.25 and case.method not in GEOMETRIC:
        alignment(case, random, count)
    elif form < 0.3 and case.method not in GEOMETRIC and count < 100:
        case.data, case.metric = cloud(case, random, count, 1).ravel().tolist(), gap
    in_tiles(case, random, count)


def in_tiles(case, random, count):
    case.options["algorithm"] = "tiled"
    limit = pick(random, [None, 1, 1, count // 3 + 1])
    if limit is not None:
        case.notes.append(f"small tiles, a matrix from {limit}")
        small = {
            "area": 1024 if count < 1000 else 1 << 16,
            "matrix_limit": limit,
            "cell_overhead": 0,
        }
        if random.random() < 0.6:  # Sampled cutoffs, long lists and a matrix of bounds.
            case.notes.append("kept bounds")
            case.settings |= int8_settings()
            small["length"] = pick(random, [5, 16, 32])
            if random.random() < 0.6:
                case.notes.append("int8 at any width")
                small["int8_cost"] = 1.0
        case.settings["tiled.engine.make_plan"] = lambda job: replace(make_plan(job), **small)


def tables(case, random, count):
    """Missing cells, scaled rows, mixed columns, alleles and protein."""
    kinds = ["gaps", "scaled", *["mixed", "alleles", "protein"] * (case.method not in GEOMETRIC)]
    kind, width = pick(random, kinds), pick(random, [2, 5, 70])
    case.notes.append(kind)
    symbols = random.integers(1, 6, (3, width))[random.integers(3, size=count)]
    changed = random.random(symbols.shape) < 0.1
    symbols[changed] = random.integers(0, pick(random, [3, 300]), changed.sum())
    if kind == "alleles":
        case.data, case.metric = symbols, "alleles"
    elif kind == "protein":
        letters = np.frombuffer(b"-ACDEFGHIKLMNPQRSTVWYX", np.uint8)
        codes = np.hstack([letters[symbols % 22], np.full((count, width), ord("L"), np.uint8)])
        case.data = Dataset("alignment", codes, alphabet="protein")
        case.metric = pick(random, ["p-distance", "poisson", "kimura"])
    else:
        # Every pair shares the first two columns, which differ and keep each row from zero.
        values = cloud(case, random, count, width, scaled=False)
        data = np.hstack([np.tile([1.0, 2.0], (count, 1)), values])
        if kind != "scaled":
            data[:, 2:][symbols == 0] = np.nan
        case.data, case.metric = data, "euclidean"
        if kind == "mixed":
            categorical = np.arange(2 * width + 2) >= width + 2
            case.data = Dataset("vectors", np.hstack([data, symbols]), _categorical=categorical)
            case.metric = "gower"
        elif kind == "gaps":
            case.metric = "euclidean" if case.method in GEOMETRIC else pick(random, SKIPPING)
            case.meaning["skip_missing"] = True
        else:
            case.meaning["normalize"] = True
    if kind == "scaled" and random.random() < 0.5:
        case.options["algorithm"] = "spatial"
    elif random.random() < 0.8:
        in_tiles(case, random, count)


def threshold(case, random, count):
    """Families of close items for each filter, or the hard shapes that the other engines get."""
    case.method = pick(random, METHODS[:5])
    case.settings |= threshold_cases.FILTERED
    if random.random() < 0.4:
        vectors(case, random, count, [*CHORDS[:4], "cityblock", "tanimoto"], [1, 2, 12, 40])
        if random.random() < 0.4:
            case.data = sparse.csr_array(case.data)
            case.notes.append("sparse")
        return
    cases = [pair for pair in threshold_cases.CASES if case.method != "ward" or "euclidean" in pair]
    kind, case.metric = pick(random, cases)
    case.data = threshold_cases.data_of(kind, count, random.integers(1 << 30))
    case.notes.append(kind)


def items(case, random, count):
    """Texts and series, whole or from their close pairs."""
    case.method, case.metric = (
        pick(random, METHODS[:4]),
        pick(random, [*metrics.TEXT_METRICS, "dtw"]),
    )
    make = item_cases.series if case.metric == "dtw" else item_cases.texts
    case.data = make(random, count, longest=pick(random, [3, 12, 70 if count < 200 else 20]))
    if case.metric == "dtw":
        case.meaning["metric_params"] = {"window": pick(random, [None, 0, 2])}
    if random.random() < 0.4:
        case.settings |= threshold_cases.FILTERED
        case.meaning["max_height"] = a_height(case, random)
    elif random.random() < 0.8:
        in_tiles(case, random, count)


def gap(first, second):
    return abs(first - second)


def alignment(case, random, count):
    letters = np.frombuffer(b"ACGT", np.uint8)
    codes = random.choice(letters, (3, 70))[random.integers(3, size=count)]
    codes[:, :35] = ord("A")
    changed = random.random(codes.shape) < 0.03
    codes[changed] = random.choice(np.frombuffer(b"ACGT-N", np.uint8), changed.sum())
    case.data = Dataset("alignment", codes, None)
    case.metric = pick(random, ["jc69", "k80", "p-distance", "snp"])


def named(case, random, count):
    """The algorithms of the texts, and SciPy's order of ties."""
    if random.random() < 0.15:
        case.method = "flexible"
    vectors(case, random, count, METRICS, [1, 2, 5])
    names = ["auto", "heap", "stored", *["naive"] * (count <= 300)]
    if case.method != "flexible":
        names += ["stored-data"] * (count <= 130)
    if case.method in METHODS[:5]:
        names += ["rounds", "chain"]
    names += {"single": ["spanning", "slink"], "complete": ["clink"]}.get(case.method, [])
    case.options["algorithm"] = pick(random, names)
    case.verifiable = case.options["algorithm"] != "clink"


def graph(case, random, count):
    case.method, case.metric = pick(random, METHODS[:4]), "precomputed"
    values = pdist(cloud(case, random, count, 2))
    first, second = np.triu_indices(count, 1)
    shape = pick(random, ["near", "any", "hub"])
    share = pick(random, [0.01, 0.1, 0.5, 1])
    listed = {
        "near": values <= np.quantile(values, share),
        "any": random.random(len(values)) <= share,
        "hub": (first == 0) | (second == first + 1),
    }[shape]
    case.notes.append(f"{shape} pairs")
    case.data = sparse.coo_array((values[listed], (first[listed], second[listed])), (count, count))
    if case.method in ("average", "weighted") or random.random() < 0.5:
        farthest = values[listed].max(initial=0)
        case.meaning["missing"] = pick(random, [farthest, 2 * farthest, 1e9 * farthest, np.inf])


def linked(case, random, count):
    """Linking every pair constrains nothing, so that tree can be verified."""
    vectors(case, random, count, ["cityblock", "cosine"], [1, 2, 5])
    if case.metric == "euclidean" and random.random() < 0.3:
        case.data, case.metric = pdist(case.data), "precomputed"
    case.verifiable = count <= 300 and random.random() < 0.7
    share = 1 if case.verifiable else 3 / count
    case.options["connectivity"] = sparse.csr_array(random.random((count, count)) < share)
