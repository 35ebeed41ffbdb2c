"""Distance matrices: telling one from a table, and checking and condensing it."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from linkwood.distances.source import item_count, pair_count, row_starts
from linkwood.io.dataset import Dataset
from linkwood.io.file import Input
from linkwood.io.matrices import similarities
from linkwood.io.options import option
from linkwood.runtime.arrays import Array, Floats
from linkwood.runtime.names import match_key
from linkwood.runtime.pool import spans
from linkwood.runtime.wording import counted, shown

Half = Literal["both", "lower", "upper"]

#: The rows and columns sampled to tell a matrix from a table, so that a mapped file stays on disk.
_SAMPLE_SIZE = 48
#: The rows condensed at a time. Their transposed columns then stay in the cache.
_BLOCK_ROWS = 64
#: Off its diagonal, a matrix has under this share of zeros; or the second, if it is one triangle.
_FEW_ZEROS, _TRIANGLE_ZEROS = 0.25, 0.6
#: With a diagonal of 1 or 100, it is a matrix if over this share of its pairs are symmetric.
_SYMMETRIC_SHARE = 0.6
#: Rounding may lift a similarity to this many times its top.
_ROUNDED_TOP = 1.001


@dataclass(frozen=True)
class Square:
    """A matrix as a file lists it. NaN is a missing value."""

    #: An (n, n) array where both halves are listed; otherwise condensed.
    values: Array
    diagonal: Array
    labels: list[str] | None
    #: Where each row starts in the file.
    lines: Any
    half: Half = "both"
    #: Whether a pair with no value was left out on purpose, because it is far apart.
    filtered: bool = False
    #: Whether -1 stands for no value.
    phylip: bool = False
    #: Whether an identity of 0 is a result, where tools that compare genomes mean "none found".
    zero_is_measured: bool = False
    #: Why a table is taken for a matrix.
    reason: str = ""

    def name(self, row: int) -> str:
        return shown(self.labels[row]) if self.labels else f"item {row + 1}"


class RowWriter:
    """Fills a ``Square``'s arrays from the rows of a square or of a triangle."""

    def __init__(self, count: int, half: Half, has_diagonal: bool) -> None:
        self.count, self.half, self.has_diagonal = count, half, has_diagonal
        self.values = np.empty((count, count) if half == "both" else pair_count(count))
        self.diagonal, self._starts = np.full(count, np.nan), row_starts(count)

    def length(self, row: int) -> int:
        if self.half == "both":
            return self.count
        return (row if self.half == "lower" else self.count - row - 1) + self.has_diagonal

    def write(self, row: int, values: Floats) -> None:
        if self.has_diagonal:
            self.diagonal[row] = values[0 if self.half == "upper" else row]
        if self.half == "both":
            self.values[row] = values
        elif self.half == "lower":
            self.values[self._starts[:row] + row] = values[:row]
        else:
            start = self._starts[row]
            self.values[start + row + 1 : start + self.count] = values[self.has_diagonal :]


def looks_like_matrix(values: Array) -> bool:
    """Whether the leading square could be distances or similarities. It reads only a sample."""
    count = min(values.shape)
    picked = np.unique(np.linspace(0, count - 1, _SAMPLE_SIZE).astype(np.int64))
    sample = np.array(values[np.ix_(picked, picked)], dtype=np.float64)
    diagonal, off_diagonal = sample.diagonal(), ~np.eye(len(picked), dtype=bool)
    known = off_diagonal & ~np.isnan(sample) & ~np.isnan(sample.T)
    symmetric = ~similarities.beyond_rounding(sample[known], sample.T[known])
    top = similarities.top_value(diagonal[~np.isnan(diagonal)])
    informative = symmetric[(sample[known] != 0) | (sample.T[known] != 0)]
    if count < 2 or np.isnan(sample[off_diagonal]).all():
        return False
    if values.shape[0] != values.shape[1]:  # A matrix that lost rows or columns.
        distinct = len(np.unique(sample[known]))
        return count > 2 and top is not None and bool(symmetric.all()) and distinct > 2
    if top is not None and symmetric.all():
        return True
    if top and _within_top(sample[off_diagonal], top):
        return True  # Similarities, though they are not symmetric.
    if count == 2:
        return False
    if top == 0:
        # A table of sparse counts can have a zero diagonal by chance. So ask also for few other
        # zeros, or one empty triangle, or mostly symmetric values.
        halves = np.tril(sample, -1).any() + np.triu(sample, 1).any().astype(int)
        zeros = (sample[off_diagonal] == 0).mean()
        is_full = zeros < (_TRIANGLE_ZEROS if halves == 1 else _FEW_ZEROS)
        return bool(is_full or informative.mean() > 0.5)
    if not informative.size:
        return bool(np.isnan(diagonal).all())
    mostly_zero = np.isnan(diagonal).all() or (diagonal == 0).mean() > 0.5
    is_top = top is not None and len(np.unique(sample)) > 2
    return bool(
        (is_top and informative.mean() > _SYMMETRIC_SHARE) or (mostly_zero and symmetric.all())
    )


def _within_top(values: Floats, top: float) -> bool:
    """Whether the values could be similarities, and are more than flags for yes and no."""
    known = values[~np.isnan(values)]
    return bool((abs(known) <= _ROUNDED_TOP * top).all() and ((known > 0) & (known < top)).any())


def is_distance_matrix(values: Array) -> bool:
    """Whether a corner is symmetric up to rounding, and 0 on its diagonal but not everywhere."""
    corner = np.array(values[:_SAMPLE_SIZE, :_SAMPLE_SIZE], dtype=np.float64)
    is_zero = similarities.top_value(corner.diagonal()) == 0
    return bool(
        is_zero and corner.any() and not similarities.beyond_rounding(corner, corner.T).any()
    )


def same_name(name: str, heading: str) -> bool:
    """Whether they agree, but for case and for what R changes when it makes a name a heading."""
    plain = {re.sub(r"^x(?=[\d._])|[\W_]", "", match_key(text).lower()) for text in (name, heading)}
    return len(plain) == 1


def condensed_square(file: Input, values: Array, advice: str) -> Square:
    """Values in the order of SciPy's ``pdist`` and R's ``dist``, which are not copied."""
    count = item_count(len(values))
    if pair_count(count) != len(values):
        raise file.error(
            f"this is read as a condensed distance matrix, but no matrix has {len(values):,} "
            f"pairs. {advice}"
        )
    reason = f"{option('format')} says so"
    return Square(values, np.full(count, np.nan), None, [None] * count, "upper", reason=reason)


def matrix_dataset(file: Input, square: Square) -> Dataset:
    file.refuse(
        "a distance matrix", "transform", "standardize", "transpose", advice=file.or_as_table
    )
    count, starts = len(square.diagonal), row_starts(len(square.diagonal))
    diagonal = np.array(square.diagonal, dtype=np.float64)
    top = similarities.stated_top(
        file,
        diagonal,
        lambda row: (f"{square.name(row)} is {diagonal[row]:g} from itself", square.lines[row]),
    )
    values = _condensed(file, square) if square.half == "both" else square.values

    def locate(index: int) -> tuple[str, int]:
        first = int(np.searchsorted(starts + np.arange(count), index)) - 1
        second = int(index - starts[first])
        line = square.lines[second if square.half == "lower" else first]
        return f"{square.name(first)} and {square.name(second)}", line

    top = similarities.settle_top(file, values, top, square.lines[0])
    if square.phylip and top is None:
        values[values == -1] = np.nan
    has_no_results = not square.zero_is_measured and similarities.blank_no_result(values, top)
    if not (has_no_results or square.filtered):
        similarities.require_defined(file, values, locate)
    similarities.to_distances(file, values, top, locate)
    if np.isnan(values).any():
        from linkwood.io.matrices.pairs import sparse_dataset

        listed = np.flatnonzero(~np.isnan(values))
        first = np.searchsorted(starts + np.arange(count), listed) - 1
        return sparse_dataset(count, first, listed - starts[first], values[listed], square.labels)
    shape = "square matrix" if square.half == "both" else f"{square.half} triangle"
    summary = f"distances among {counted(count, 'item')} ({shape})"
    return Dataset("distances", values, square.labels, None, summary)


def _condensed(file: Input, square: Square) -> Floats:
    """Each pair once: the one half that lists it, or the mean if both do, up to rounding."""
    values, count = square.values, len(square.values)
    condensed, starts, averaged = np.empty(pair_count(count)), row_starts(count), False
    for start, stop in spans(count, _BLOCK_ROWS):
        upper = np.array(values[start:stop, start:], dtype=np.float64, order="C")
        lower = np.array(values[start:, start:stop], dtype=np.float64).T
        np.copyto(upper, lower, where=np.isnan(upper))
        differ = (upper != lower) & ~np.isnan(lower)
        if differ.any():
            _require_symmetry(file, square, start, differ, upper[differ], lower[differ])
            upper[differ], averaged = upper[differ] / 2 + lower[differ] / 2, True
        for row in range(start, stop):
            at = row - start
            condensed[starts[row] + row + 1 : starts[row] + count] = upper[at, at + 1 :]
    if averaged:
        file.notes.append("mended asymmetry at rounding level")
    return condensed


def _require_symmetry(
    file: Input, square: Square, start: int, differ: Array, upper: Floats, lower: Floats
) -> None:
    wrong = similarities.beyond_rounding(upper, lower)
    if wrong.any():
        index = int(np.argmax(wrong))
        first, second = np.argwhere(differ)[index] + start
        if similarities.top_value(np.array(square.diagonal[:1], dtype=np.float64)):
            subject, advice = "this matrix of similarities", "Average it with its transpose"
        else:
            subject, advice = "the matrix", "Make the two halves agree"
        raise file.error(
            f"{subject} is not symmetric: {square.name(first)} to {square.name(second)} is "
            f"{upper[index]:.10g}, but the other way ({file.unit} {square.lines[second]}) is "
            f"{lower[index]:.10g}. {advice}{file.or_as_table}",
            square.lines[first],
        )
