"""A bare array of numbers, from any format, as vectors or as distances."""

from dataclasses import replace
from typing import Any

import numpy as np

from linkwood.io.dataset import Dataset
from linkwood.io.file import File
from linkwood.io.matrices import similarities
from linkwood.io.matrices.square import Square, condensed_square, matrix_dataset
from linkwood.io.options import option
from linkwood.io.tables.square import as_square
from linkwood.io.tables.table import Table, observations
from linkwood.io.text.numerals import MissingMarks
from linkwood.runtime.arrays import Array
from linkwood.runtime.wording import counted

#: Up to these sizes, a check costs milliseconds and gives errors that name the file and the row.
#: Larger arrays stay on disk, and are checked when they are clustered.
_MAX_CHECKED_VALUES, _MAX_CHECKED_ITEMS = 1 << 22, 1000


def array_dataset(
    file: File, values: Array, names: list[str] | None = None, lines: Any = None
) -> Dataset:
    """An array as vectors or distances. ``lines`` says where each row is, if not in its place."""
    wanted = file.options.format
    if wanted == "pairs":
        raise file.error("a pair list cannot be read from an array. Save it as text")
    if wanted == "condensed" and values.size != max(values.shape):
        raise file.error(f"condensed distances are one column, but the shape is {values.shape}")
    if wanted == "condensed" or (values.ndim == 1 and wanted != "table"):
        return _condensed(file, MissingMarks(file).in_values(values.reshape(-1)))
    values = values.reshape(len(values), -1)
    table = array_table(file, values, names, range(1, len(values) + 1) if lines is None else lines)
    may_be_square = wanted != "table" and (wanted or len(values) == table.values.shape[1])
    if may_be_square and (square := as_square(file, table)):
        return _square(file, square)
    return observations(file, table, checked=table.values.size <= _MAX_CHECKED_VALUES)


def array_table(file: File, values: Array, names: list[str] | None, lines: Any) -> Table:
    """The table of those columns that the options keep. They have positions, but no headings."""
    kept = kept_columns(file, values.shape[1])
    values = values[:, kept] if file.options.given("columns", "exclude") else values
    return Table(MissingMarks(file).in_values(values), names, None, kept, lines)


def kept_columns(file: File, width: int) -> Any:
    """The indices of the columns that ``columns=`` and ``exclude=`` leave."""
    if not file.options.given("columns", "exclude"):
        return range(width)
    from linkwood.io.tables.selection import find_columns

    chosen, excluded = (find_columns(file, None, width, name) for name in ("columns", "exclude"))
    kept = np.array(chosen) if chosen else np.arange(width)
    kept = kept[~np.isin(kept, excluded)]
    if not len(kept):
        raise file.error("there is no numeric column to cluster")
    return kept


def _condensed(file: File, values: Array) -> Dataset:
    square = condensed_square(file, values, f"Give {option('format', 'table')} if each is an item")
    file.refuse(
        "a distance matrix",
        "columns",
        "exclude",
        "transform",
        "standardize",
        "transpose",
        advice=file.or_as_table,
    )
    if file.options.given("similarity", "drop_missing"):
        return matrix_dataset(file, replace(square, values=np.array(values, dtype=np.float64)))
    count = len(square.diagonal)
    summary = f"distances among {counted(count, 'item')} (one dimension: condensed, as in SciPy)"
    return Dataset("distances", values, None, None, summary)


def _square(file: File, square: Square) -> Dataset:
    """A large matrix of distances stays on disk. Its values are checked when it is clustered."""
    is_small = len(square.values) <= _MAX_CHECKED_ITEMS
    if file.options.given("similarity", "drop_missing") or np.isnan(square.values[0, 0]):
        return matrix_dataset(file, square)
    file.refuse(
        "a distance matrix", "transform", "standardize", "transpose", advice=file.or_as_table
    )
    if is_small:
        notes = list(file.notes)
        matrix_dataset(file, square)  # Called only for its errors, which name the file.
        file.notes = notes
    elif top := similarities.top_value(np.array(square.values[:1, 0], dtype=np.float64)):
        similarities.settle_top(file, np.empty(0), top, 1)
    summary = f"distances among {counted(len(square.values), 'item')} (square matrix)"
    return Dataset("distances", square.values, square.labels, None, summary)
