"""How the tiled space spends its budget. Nothing here depends on the workers or on a clock."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

from linkwood.distances.methods import SINGLE
from linkwood.distances.metrics import QUADRATIC
from linkwood.distances.source import item_count, pair_count
from linkwood.distances.sparse_rows import INDEX_BYTES
from linkwood.distances.vectors import Vectors
from linkwood.engines.common.job import Job
from linkwood.engines.tiled.integer_products import beats_float32, takes_bytes
from linkwood.engines.tiled.rounded import MOST_INT8_WIDTH
from linkwood.runtime.native.targets import BYTE_PRODUCTS, running_target

#: The kinds of measure: any source's blocks, dense vectors as sets of points, and centres.
MEMBERS, POINTS, CENTRES = "members", "points", "centres"
#: The precisions of a sweep. Below ``EXACT`` it computes lower bounds. Checkpoints hold the codes.
FLOAT32, EXACT, INT8 = 1, 2, 3
#: How many candidates a cluster keeps: usually, and where sweeps are costly or bounds are loose.
_USUAL_LENGTH, _DOUBLE_LENGTH = 16, 32
#: Sweeps of members get the double length if the budget has this many bytes an item to spare.
_SPARE_FOR_DOUBLE = 2048
#: Below these widths int8 gains nothing: where four bytes a lane are multiplied, and elsewhere.
_LEAST_INT8_WIDTH, _LEAST_WIDENED_WIDTH = 24, 48
#: Beyond this width the bound on the error of a float32 product is no longer proved.
_MOST_PRODUCT_WIDTH = 1 << 20
#: The columns of a tile of sparse centres have fewer entries than this, unless there is just one.
CENTRE_TILE_ENTRIES = 1 << 18
#: Dense centres are so cheap to sweep that a larger matrix than this never pays.
CENTRE_MATRIX = 2500

#: The pairs of a tile. The largest fills a second-level cache.
_LEAST_AREA, _MOST_AREA = 1 << 8, 1 << 17
#: A tile has one pair for so many spare bytes, and all threads get at most this share of those.
_SPARE_PER_PAIR, _THREADS_SHARE = 256, 1 / 4
_MOST_THREADS = 256
#: Cached rows: two, and one more for so many spare bytes an item, up to a limit.
_SPARE_PER_ROW, _MOST_CACHED_ROWS = 512, 64

#: Clusters, merges, cells and temporary arrays; a place in a list, and in a sweep's new list.
_BYTES_PER_ITEM, _BYTES_PER_CANDIDATE = 480, 25
#: A float64 and a float32 for each value, and for each row their norms and errors.
_BYTES_PER_VALUE, _BYTES_PER_ROW = 12, 24
#: For each entry of sparse rows: twice the room for a centre's feature, value and residual.
_CENTRE_ENTRY_BYTES = 48
#: For each row in int8, beside its byte for each column.
_INT8_ROW_BYTES = 20
#: For each item of a `CentreTable`, beside its byte for each column.
_SCAN_BYTES = 72
#: What one thread holds for each pair of a tile.
_THREAD_BYTES = 48
#: What it holds with double lists for each item along a tile's edge: the lists of two bands, which
#: are twelve edges wide. Besides, it has room for the bounds of two clusters' members.
_EDGE_BYTES, _PAIR_ROOM_BYTES = 20_000, 1 << 17
#: Where a pair costs at most these nanoseconds, a sweep's bands are so many edges of a tile wide.
_WIDE_BAND_COST, _WIDE_BAND_EDGES = 20, 12
#: The stored engine's matrix and its workspace.
_BYTES_PER_PAIR = 10

#: Nanoseconds to run a round or a sweep, however small. See `costs` for the others.
STEP_COST = 400_000.0
#: The nanoseconds of a source's ``task_pairs``, where nothing more is known of it.
_TASK_COST = 2e7
#: For one pair: a fixed cost, and how many columns or steps take a further nanosecond.
_PRODUCT_COSTS = {EXACT: (3.0, 11), FLOAT32: (0.7, 22), INT8: (1.0, 100)}
_BLOCK_COST = 2.5, 5


@dataclass(frozen=True)
class TiledPlan:
    #: Which measure runs.
    kind: str
    #: The most pairs in a tile, and how many threads can hold tiles at once.
    area: int
    threads: int
    #: How many candidates a cluster keeps: fewer than 64.
    length: int
    #: How many large clusters can have a cached row.
    cached_rows: int
    #: The bytes held throughout, and the most clusters whose matrix fits beside them.
    held: int
    matrix_limit: int
    #: Nanoseconds for a pair of members: exactly, and for its bound in float32.
    exact_cost: float
    rough_cost: float
    #: Nanoseconds for a cell of a pruned sweep, before it computes anything.
    cell_overhead: float = 3 * STEP_COST
    #: Nanoseconds for a pair in int8, or None where there are no int8 rows.
    int8_cost: float | None = None

    def saved(self) -> dict[str, Any]:
        """Under the names that checkpoints use."""
        fields = asdict(self)
        return {"profiles": fields.pop("cached_rows")} | fields

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "TiledPlan":
        fields = dict(saved)
        return cls(cached_rows=fields.pop("profiles"), **fields)

    def pair_cost(self, precision: int) -> float:
        """Without int8 rows, that precision stands for the cheapest that there is."""
        if precision == INT8 and self.int8_cost is not None:
            return self.int8_cost
        return self.exact_cost if precision == EXACT else self.rough_cost

    def list_length(self, precision: int) -> int:
        """Where there are int8 rows, only their loose bounds need the whole length."""
        whole = self.int8_cost is None or precision == INT8
        return self.length if whole else min(self.length, _USUAL_LENGTH)

    @property
    def double(self) -> bool:
        """Whether its lists have the double length, and its threads room for wide bands."""
        return self.length == _DOUBLE_LENGTH

    def band_edges(self, precision: int) -> int:
        """The most edges of a tile across a sweep's band, so that a task takes milliseconds."""
        wide = self.double and self.pair_cost(precision) <= _WIDE_BAND_COST
        return _WIDE_BAND_EDGES if wide else _WIDE_BAND_EDGES // 2

    @property
    def matrix_bytes(self) -> int:
        return _BYTES_PER_PAIR * pair_count(self.matrix_limit)

    @property
    def peak(self) -> int:
        return self.held + self.matrix_bytes

    def within(self, budget: int) -> "TiledPlan":
        """With a matrix small enough for this budget."""
        room = item_count(max(budget - self.held, 0) // _BYTES_PER_PAIR)
        return replace(self, matrix_limit=min(self.matrix_limit, room))


def least_memory(job: Job) -> int:
    return _plan(job, MEMBERS, 0).held


def make_plan(job: Job) -> TiledPlan:
    source, method = job.distances, job.method
    if isinstance(source, Vectors) and source.form in QUADRATIC:
        of_squares = method.averaging and source.form != "euclidean"
        kind = CENTRES if method.geometric or of_squares else POINTS
        if source.sparse:
            usable = kind == CENTRES and method.reducible and source.form != "correlation"
        else:
            usable = source.width <= _MOST_PRODUCT_WIDTH
        for int8 in (True, False) if not source.sparse and _int8_pays(source.width) else (False,):
            if usable and (plan := _fitted(job, kind, int8)).held <= job.budget:
                return plan
    return _fitted(job, MEMBERS)


def by_products(source: Any, kind: str) -> bool:
    """Whether tiles come from matrix products, and not from the source's own kernels."""
    return kind != MEMBERS and not source.sparse


def _int8_pays(width: int) -> bool:
    target = running_target(BYTE_PRODUCTS)
    least = _LEAST_INT8_WIDTH if takes_bytes(target) else _LEAST_WIDENED_WIDTH
    return beats_float32(target) and least <= width <= MOST_INT8_WIDTH


def _fitted(job: Job, kind: str, int8: bool = False) -> TiledPlan:
    """Tiles and cached rows may take a part of the budget that the smallest plan leaves."""
    spare = max(job.budget - _plan(job, kind, 0, int8).held, 0)
    while (plan := _plan(job, kind, spare, int8)).held > job.budget and spare:
        spare //= 2
    return plan.within(job.budget)


def _plan(job: Job, kind: str, spare: int, int8: bool = False) -> TiledPlan:
    source: Any = job.distances
    method, count, products = job.method, source.count, by_products(source, kind)
    width = source.width if products else 0
    area = 1 << max((spare // _SPARE_PER_PAIR).bit_length() - 1, 0)
    area = min(max(area, _LEAST_AREA), _MOST_AREA)
    has_members = kind != CENTRES and method.code != SINGLE
    double = int8 or (has_members and spare > _SPARE_FOR_DOUBLE * count)
    length = _DOUBLE_LENGTH if double else _USUAL_LENGTH
    held = (_BYTES_PER_ITEM + _BYTES_PER_CANDIDATE * length) * count + source.prepared_bytes
    if not products:
        held += _CENTRE_ENTRY_BYTES * source.points.nnz if kind == CENTRES else 0
        known = _cost(_BLOCK_COST, source.pair_cost)
        exact_cost = rough_cost = known if source.pair_cost else _TASK_COST / source.task_pairs
    else:
        exact_cost, rough_cost = (_cost(_PRODUCT_COSTS[each], width) for each in (EXACT, FLOAT32))
        held += (_BYTES_PER_VALUE * width + _BYTES_PER_ROW) * (count + 1)
        held += (width + _INT8_ROW_BYTES) * count if int8 else 0
        held += 0 if method.reducible else (width + _SCAN_BYTES) * count
    thread = thread_bytes(source, kind, area, double)
    helpers = min(int(spare * _THREADS_SHARE) // thread, pair_count(count) // area)
    threads = min(1 + helpers, _MOST_THREADS)
    cached_rows = (
        min(2 + spare // (_SPARE_PER_ROW * count), _MOST_CACHED_ROWS) if has_members else 0
    )
    held += threads * thread + 8 * count * cached_rows
    limit = count
    if kind == CENTRES and products:
        limit = min(count, CENTRE_MATRIX)
    elif kind == POINTS and method.code == SINGLE:
        limit = min(count // 2, 2 * CENTRE_MATRIX)
    plan = TiledPlan(kind, area, threads, length, cached_rows, held, limit, exact_cost, rough_cost)
    return replace(plan, int8_cost=_cost(_PRODUCT_COSTS[INT8], width)) if int8 else plan


def _cost(line: tuple[float, int], steps: int) -> float:
    return line[0] + steps / line[1]


def thread_bytes(source: Any, kind: str, area: int, double: bool) -> int:
    """What one thread holds: a tile, and the rows that it is made from."""
    tile = _THREAD_BYTES * area + (_EDGE_BYTES * math.isqrt(area) + _PAIR_ROOM_BYTES) * double
    if kind == MEMBERS:
        return tile + source.block_bytes(area // 16)  # The rows of the narrowest tile.
    if source.sparse:
        return tile + INDEX_BYTES * min(source.points.nnz, max(CENTRE_TILE_ENTRIES, source.width))
    # Float64 columns, centred and then packed, with a strip of rows.
    columns = 24 * source.width * min(area // 32, 96)
    return tile + columns
