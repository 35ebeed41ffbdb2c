"""Tables of items and their clusters, as CSV or TSV."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from linkwood.io.dataset import Dataset
from linkwood.runtime.arrays import Indices
from linkwood.runtime.wording import printable

#: The heading of the column of names, and that of the clusters when there is one cut.
LABEL, CLUSTER = "label", "cluster"

#: Rows in one piece of text: enough to hide the cost of a write, and about a megabyte.
_ROWS_AT_ONCE = 1 << 16
#: The same for the lines of a whole table.
_LINES_AT_ONCE = 1 << 8

# What a spreadsheet would run. A signed number is only a number.
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
#: A number in any country's spelling, such as -1,5 or -3%; or the dash that marks a missing one.
_TYPED_NUMBER = re.compile(r"-|[+-][.,]?[0-9]+([.,' \xa0\u202f][0-9]+)*\.?([eE][+-]?[0-9]+)?%?")


def assignment_text(
    labels: Sequence[str] | None, columns: Mapping[str, Indices], separator: str = ","
) -> Iterator[str]:
    """The column ``label`` and a column for each cut, in pieces.

    Clusters are counted from 1, so an item that is set aside gets 0.
    """
    yield separator.join([LABEL, *columns]) + "\n"
    count = len(next(iter(columns.values())))
    line = separator.join(["%s"] * (1 + len(columns))) + "\n"
    for start in range(0, count, _ROWS_AT_ONCE):
        stop = min(start + _ROWS_AT_ONCE, count)
        names = range(start, stop) if labels is None else cells(labels[start:stop], separator)
        numbers = [(clusters[start:stop] + 1).tolist() for clusters in columns.values()]
        yield "".join([line % row for row in zip(names, *numbers, strict=True)])


def table_text(
    dataset: Dataset, columns: Mapping[str, Indices], separator: str, is_shown: bool
) -> Iterator[str]:
    """The input's own cells, with a column for each cut; or after transposing, a row.

    Rows and columns that were no items stay, and have no cluster.
    """
    typed, reading = dataset._typed, dataset._reading
    assert typed is not None

    def line(row: Sequence[str]) -> str:
        row = list(map(printable, row)) if is_shown else row
        return separator.join(cells(row, separator, _TYPED_NUMBER.fullmatch)) + "\n"

    numbers = (np.column_stack(list(columns.values())) + 1).astype(str)
    headings = [_new_heading(heading, typed.header or []) for heading in columns]
    if reading.item_columns is not None:
        yield from map(line, chain([typed.header] if typed.header else [], typed.rows()))
        for heading, own in zip(headings, numbers.T.tolist(), strict=True):
            row = [heading] + [""] * (len(next(iter(typed.rows()))) - 1)
            for column, cluster in zip(reading.item_columns, own, strict=True):
                row[column] = cluster
            yield line(row)
        return
    beside = np.zeros((typed.length, len(headings)), numbers.dtype)
    places = np.arange(typed.length)[typed.taken]
    beside[places if reading.kept is None else places[reading.kept]] = numbers
    if typed.header:
        yield line([*typed.header, *headings])
    lines = (line([*row, *own.tolist()]) for row, own in zip(typed.rows(), beside, strict=True))
    while piece := "".join(islice(lines, _LINES_AT_ONCE)):
        yield piece


def _new_heading(heading: str, taken: Sequence[str]) -> str:
    while heading in taken:
        heading = f"new_{heading}"
    return heading


def without_formulas(
    names: Sequence[str], is_inert: Callable[[str], Any] = _NUMBER.fullmatch
) -> Sequence[str]:
    """The names, with ``'`` before any that a spreadsheet would run as a formula."""
    if not re.search(r"\0[\s=+\-@]", "\0" + "\0".join(names)):
        return names
    return [f"'{name}" if _FORMULA.match(name) and not is_inert(name) else name for name in names]


def cells(
    names: Sequence[str], separator: str, is_inert: Callable[[str], Any] = _NUMBER.fullmatch
) -> Sequence[str]:
    """Names as fields: `without_formulas`, and quoted where they must be."""
    # Spreadsheets split at any of these, whichever the file was written with.
    needs_quotes = re.compile(f'[",;\t\r\n{re.escape(separator)}]')
    names = without_formulas(names, is_inert)
    if not needs_quotes.search("".join(names)):
        return names
    return [
        '"' + name.replace('"', '""') + '"' if needs_quotes.search(name) else name for name in names
    ]
