"""A frame as a grid, with its index in front as in the file that it would be saved as."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from linkwood.io.dataset import Dataset
from linkwood.io.file import Input
from linkwood.io.frames import frame_headings, index_names
from linkwood.io.options import Options
from linkwood.io.tables.grid import Grid, Role
from linkwood.io.tables.text_column import TextColumn

#: The columns that stand before a frame's own, each with its heading.
Index = list[tuple[str, list[str]]]


class Frame(Input):
    """Its rows are counted from 0, as in Python."""

    is_frame = True

    def __init__(self, options: Options, known_names: Sequence[str] = ()) -> None:
        super().__init__("the frame", options, known_names)
        self.unit = "row"
        self.refuse("a frame", "header", "separator", "encoding", "sheet", "skip_rows")


def index_of(frame: Any) -> Index:
    """Two levels over one column may be the ends of pairs, so those stay apart."""
    if (names := index_names(frame)) is None:
        return []
    index = frame.index
    if index.nlevels == 2 and len(frame.columns) == 1:
        levels = [index.get_level_values(level) for level in (0, 1)]
        return [(str(level.name or ""), list(map(str, level.tolist()))) for level in levels]
    return [(str(index.name or ""), names)]


def array_grid(file: Frame, numbers: Dataset, index: Index) -> Grid:
    """Of a frame that has only numbers, which stay where they are and keep their type."""
    header = [name.strip() for name in [*(name for name, _ in index), *(numbers.columns or [])]]
    grid = Grid(file, header, None, numbers.values, {}, np.arange(len(numbers.values)))
    grid.offset, grid.stated = len(index), dict.fromkeys(range(len(index)), Role.NAMES)
    grid.texts = {at: TextColumn.of(names) for at, (_, names) in enumerate(index)}
    return grid


def typed_grid(file: Frame, frame: Any, index: Index) -> Grid:
    """Of any frame, by way of Arrow."""
    import pyarrow as pa

    from linkwood.io.tables.arrow_grid import arrow_grid

    frame = frame.to_arrow() if hasattr(frame, "to_arrow") else frame
    headings = frame_headings(frame)
    if hasattr(frame, "column_names"):
        columns = frame.columns
    else:
        is_pandas = hasattr(frame, "iloc")
        columns = [frame.iloc[:, at] if is_pandas else frame[h] for at, h in enumerate(headings)]
        columns = list(map(_arrow_array, columns))
    table = pa.Table.from_arrays(
        [pa.array(names, pa.string()) for _, names in index] + columns,
        [heading for heading, _ in index] + list(map(str, headings)),
    )
    grid = arrow_grid(file, table)
    grid.lines -= 1
    grid.stated |= dict.fromkeys(range(len(index)), Role.NAMES)
    return grid


def _arrow_array(column: Any) -> Any:
    import pyarrow as pa

    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        cells = np.asarray(column)
    if cells.dtype.kind in "biuf":  # Arrow takes no sparse, byte-swapped or extended numbers.
        return _arrow_array(cells.astype({"f": "f8"}.get(cells.dtype.kind, cells.dtype.type)))
    present = [None if _is_null(cell) else cell for cell in cells.tolist()]
    if all(cell is None or isinstance(cell, float | Decimal) for cell in present):
        return pa.array(np.array(present, np.float64), from_pandas=True)
    # Numbers and text in one column, as in 3, "INF-7".
    return pa.array([None if cell is None else str(cell) for cell in present], pa.string())


def _is_null(cell: Any) -> bool:
    is_nan = isinstance(cell, float) and np.isnan(cell)
    return cell is None or is_nan or type(cell).__name__ == "NAType"
