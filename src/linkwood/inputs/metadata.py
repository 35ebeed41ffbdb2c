"""Reads metadata from a file, a frame or a mapping, and matches its rows to a tree's items."""

import os
from collections.abc import Container, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from linkwood.inputs import frames
from linkwood.io.frames import frame_headings
from linkwood.io.record import TreeRecord
from linkwood.io.tables.text_column import TextColumn
from linkwood.plot.data import TextColumns
from linkwood.runtime.doubts import warn
from linkwood.runtime.names import places_of
from linkwood.runtime.wording import counted, listing, shown

#: The column of names is told from the others by about this many of the names.
_SAMPLE_NAMES = 5000


class Metadata(NamedTuple):
    #: What messages call it.
    name: str
    #: Every column, as text. A pandas index is one of them.
    columns: TextColumns
    is_file: bool = False


def read_metadata(metadata: Any, called: str = "metadata=") -> Metadata:
    """``called`` is the keyword that gave it, for messages."""
    if isinstance(metadata, Metadata):
        return metadata
    if isinstance(metadata, str | os.PathLike):
        from linkwood.io.tables.metadata import read_columns

        return Metadata(os.fspath(metadata), read_columns(metadata), is_file=True)
    if frames.is_series(metadata):
        metadata = metadata.to_frame()
    if frames.is_frame(metadata):
        index = frames.index_names(metadata)
        table = ({} if index is None else {"": TextColumn.of(index)}) | frame_columns(metadata)
    elif isinstance(metadata, Mapping):
        table = {str(title): _text_column(values) for title, values in metadata.items()}
    else:
        raise TypeError("metadata= takes the path of a table, a data frame, or a dict of columns")
    if len({len(column.codes) for column in table.values()}) != 1:
        raise ValueError(f"{called} needs at least one column, and all of the same length")
    return Metadata(called, table)


def matched_metadata(
    metadata: Any, called: str, tree: TreeRecord, headings: Sequence[str] | None, wanted: list[str]
) -> tuple[TextColumns, TextColumns]:
    """The metadata's columns, with a cell for each item; or else for each of the data's columns."""
    count = tree.item_count
    if isinstance(metadata, Mapping) and any(map(_is_keyed, metadata.values())):
        # Each entry has its own names.
        tables = [
            {"": list(values.keys()), title: [value for _, value in values.items()]}
            if _is_keyed(values)
            else {title: values}
            for title, values in metadata.items()
        ]
        parts = [matched_metadata(table, called, tree, headings, wanted) for table in tables]
        items, columns = ({k: v for part in parts for k, v in part[at].items()} for at in (0, 1))
        return items, columns
    called, table, is_file = read_metadata(metadata, called)
    rows = len(next(iter(table.values())).codes)
    names = tree.names()
    key, share = _name_column(table, names)
    if tree.labels is None and share < 1:
        share = 0.0  # Any column of numbers holds a few row numbers.
    column_key, column_share = _name_column(table, headings or [])
    if headings and column_share > share:
        return {}, _rows_for(table, column_key, headings, called, "column")
    if share > 0:
        return _rows_for(table, key, names, called, "item"), {}
    # Rows go by position only if the items, or the metadata, have no names that could differ.
    unnamed = not is_file and not any(table[key].unique for key in table.keys() - set(wanted))
    if rows == count and (tree.labels is None or unnamed):
        return table, {}
    if tree.labels is None or unnamed:
        raise ValueError(f"{called} has {counted(rows, 'row')}, but there are {count:,} items")
    raise ValueError(f"no column of {called} holds the items' names, such as {listing(names[:3])}")


def _name_column(table: TextColumns, names: Sequence[str]) -> tuple[str, float]:
    """The heading of the column that holds the most of the names, and the share that it holds."""
    sample = names[:: max(1, len(names) // _SAMPLE_NAMES)]
    held = {key: np.count_nonzero(places_of(sample, table[key].distinct) >= 0) for key in table}
    # Where the names are numbers, a column of counts may hold as many, but not once each.
    key = max(held, key=lambda key: (held[key] > 0 and table[key].unique, held[key]))
    numeric = not table[key].unique and all(map(str.isdecimal, sample))
    return key, 0.0 if numeric else held[key] / max(len(sample), 1)


def _rows_for(
    table: TextColumns, key: str, names: Sequence[str], called: str, noun: str
) -> TextColumns:
    """The table's other columns, with a cell for each name: empty if it has no such row."""
    column = table[key]
    codes = places_of(names, column.distinct)
    repeated = (codes >= 0) & (np.bincount(column.codes) > 1)[codes]
    if repeated.any():
        name = shown(names[int(repeated.argmax())])
        raise ValueError(f"{called} has the name {name} on several rows. Keep one of them.")
    if len(absent := np.flatnonzero(codes < 0)):
        examples = listing([names[row] for row in absent[:3].tolist()])
        warn(f"{called} has no row for {counted(len(absent), noun)}, such as {examples}")
    rows = np.where(codes < 0, -1, column.first_rows()[codes])
    return {heading: other.take(rows) for heading, other in table.items() if heading != key}


def _is_keyed(values: Any) -> bool:
    """Whether the values carry names: a mapping, or a pandas Series with an index of its own."""
    return isinstance(values, Mapping) or frames.index_names(values) is not None


def frame_columns(frame: Any, leaving: Container[str] = ()) -> dict[str, TextColumn]:
    """The frame's columns of single values, as text."""
    columns = {}
    for place, heading in enumerate(frame_headings(frame)):
        if str(heading) not in leaving and f"{heading}[0]" not in leaving:
            values = frames._column(frame, place, heading)
            columns[str(heading)] = _text_column(values)
    return columns


def _text_column(values: Any) -> TextColumn:
    if isinstance(values, str) or not hasattr(values, "__len__"):
        raise TypeError(f"an annotation has a value for each item, but this is {values!r}")
    if getattr(values, "ndim", 1) != 1:
        raise ValueError(f"an annotation has one value for each item, not the shape {values.shape}")
    values = values.to_pylist() if hasattr(values, "to_pylist") else values
    return TextColumn.of(map(_cell, values))


def _cell(value: Any) -> str:
    text = "" if value is None else str(value)
    if isinstance(value, float | np.floating):
        return text.removesuffix(".0")
    return "" if text == "NaT" else text
