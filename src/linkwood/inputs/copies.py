"""The memory that preparing the caller's data takes, which counts against the budget.

What a source packs for itself is in its ``prepared_bytes``. This counts the copies that come before
that. What has been read from a file is the input, and no copy.
"""

from collections.abc import Mapping
from math import prod
from typing import Any, NamedTuple

import numpy as np

from linkwood.distances.metrics import METRICS, Metric, usual_name
from linkwood.distances.parameters import COPIED_VALUES
from linkwood.distances.rows import is_sparse
from linkwood.distances.source import Distances, pair_count
from linkwood.inputs.frames import is_frame
from linkwood.io.dataset import Dataset

#: The most that is held for each stored entry while sparse distances are checked and sorted: from a
#: matrix of distances, from one of similarities, and from a frame of names.
_ENTRY_BYTES, _SIMILARITY_ENTRY_BYTES, _NAMED_ENTRY_BYTES = 33, 68, 72
#: For each entry of sparse rows that are normalized: its float64 and index, and the temporaries.
_NORMALIZED_BYTES, _NORMALIZING_BYTES = 16, 24


class Copies(NamedTuple):
    #: The bytes that are held for the whole run, and the most that are held before it starts.
    kept: int = 0
    peak: int = 0

    def then(self, kept: int, temporary: int = 0) -> "Copies":
        """These and a further step."""
        return Copies(self.kept + kept, max(self.peak, self.kept + kept + temporary))


def expected_copies(data: Any, metric: Any, options: Mapping[str, Any]) -> Copies:
    """From the data's type and shape, before any is made. ``options`` are those of ``prepare``."""
    name = None if callable(metric) else usual_name(metric)
    named, is_similarity = METRICS.get(name or ""), options.get("similarity", False)
    is_given = name == "precomputed" or is_similarity
    if isinstance(data, Dataset):
        data, is_given = data.values, data.kind == "pairs"
    if callable(metric) or (named is not None and named.takes in ("alignment", "texts", "series")):
        return Copies()
    if is_sparse(data) and is_given:
        return Copies(0, data.nnz * (_SIMILARITY_ENTRY_BYTES if is_similarity else _ENTRY_BYTES))
    shape = _shape(data)
    copies = _as_rows(data, named, options) if is_sparse(data) else _as_array(data, shape, named)
    if options.get("transform") and shape:
        stays_sparse = (
            is_sparse(data)
            and options["transform"] not in ("clr", "range")
            and not options.get("pseudocount")
        )
        size = 12 * data.nnz if stays_sparse else 8 * prod(shape)
        copies = copies.then(size, size * stays_sparse)
    if is_similarity and shape:
        pairs = shape[0] if len(shape) == 1 else pair_count(shape[0])
        return copies.then(8 * pairs, 2 * pairs)
    if named and named.fitted in ("V", "VI") and not options.get("metric_params") and shape:
        # The spread is found from a centred copy of the data, and may be a matrix.
        centred = 16 * prod(shape) if prod(shape) <= COPIED_VALUES else 0
        return copies.then(0, centred + 32 * shape[-1] ** 2 * (named.fitted == "VI"))
    return copies


def with_columns_copied(copies: Copies, data: Any, source: Distances) -> Copies:
    """Adds what is known only once a frame or a file has been read."""
    if (pairs := getattr(source, "pairs", None)) is not None:
        each = _NAMED_ENTRY_BYTES if is_frame(data) else _ENTRY_BYTES
        return copies.then(0, each * len(pairs.values))
    if not is_frame(data):
        return copies
    if (values := getattr(source, "own_units", None)) is None:
        values = getattr(source, "points", getattr(source, "_source", None))
    if not isinstance(values, np.ndarray) or values.ndim != 2 or _is_view(values, data):
        return copies
    # Columns of lists, and those beside categories, are each converted before they are joined.
    has_lists = not isinstance(data, np.ndarray) and values.shape[1] > data.shape[1]
    is_converted = has_lists or getattr(source, "categorical", None) is not None
    joined = Copies().then(values.nbytes, 5 * values.nbytes // 4 * is_converted)
    return joined.then(copies.kept, copies.peak - copies.kept)


def _is_view(values: Any, frame: Any) -> bool:
    """pandas gives columns of one type as an array without copying them."""
    if not hasattr(frame, "iloc"):
        return False
    places = {0, frame.shape[1] // 2, frame.shape[1] - 1}  # Some may be names or weights.
    return any(np.may_share_memory(values, np.asarray(frame.iloc[:1, at])) for at in places)


def _shape(data: Any) -> tuple[int, ...]:
    """Empty if it is not known. Faulty data is left for ``prepare`` to refuse."""
    if isinstance(data, list | tuple) and data:
        is_row = isinstance(data[0], list | tuple) or getattr(data[0], "ndim", 0) == 1
        return (len(data), len(data[0])) if is_row else (len(data),)
    shape = getattr(data, "shape", ())
    return tuple(shape) if all(isinstance(side, int) for side in shape) else ()


def _as_array(data: Any, shape: tuple[int, ...], metric: Metric | None) -> Copies:
    cells, kind = prod(shape), getattr(data, "dtype", None)
    if isinstance(data, list | tuple) and data:
        first = data[0]
        size = first.itemsize if isinstance(first, np.ndarray | np.generic) else 8
        may_hold_text = metric is not None and metric.takes != "vectors"
        return Copies().then(size * cells, 16 * cells * may_hold_text)
    if isinstance(data, np.ma.MaskedArray):
        return Copies().then(8 * cells, 10 * cells)
    if isinstance(data, np.ndarray) and data.dtype.kind == "O":
        return Copies().then(8 * cells, 18 * cells)
    if isinstance(kind, np.dtype) and getattr(data, "chunks", None):  # As from Dask or Zarr.
        return Copies().then(kind.itemsize * cells, kind.itemsize * cells)
    is_array = isinstance(kind, np.dtype) and kind.kind in "biuf"  # Naming a dtype is slow.
    return Copies().then(4 * cells) if not is_array and "bfloat16" in str(kind) else Copies()


def _as_rows(matrix: Any, metric: Metric | None, options: Mapping[str, Any]) -> Copies:
    """For a sparse matrix of observations."""
    size = matrix.nnz * (matrix.dtype.itemsize + 8)
    is_ready = matrix.format == "csr" and matrix.has_canonical_format
    copies = Copies().then(0 if is_ready else size)
    if metric is not None and metric.takes == "profiles":
        return copies.then(prod(matrix.shape) * matrix.dtype.itemsize)
    if options.get("standardize"):
        return copies.then(0, size)
    if options.get("normalize"):
        return copies.then(_NORMALIZED_BYTES * matrix.nnz, _NORMALIZING_BYTES * matrix.nnz)
    return copies
