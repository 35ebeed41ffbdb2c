"""PHYLIP distance matrices, strict or relaxed, also written by Mash, mothur, skani and FastANI.

The file does not say how its names end or which half it lists. Each layout fixes how many values
every row must have, so the wrong ones fail within a few rows.
"""

import re
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from linkwood.io.dataset import Dataset
from linkwood.io.matrices.similarities import top_value
from linkwood.io.matrices.square import Half, RowWriter, Square, matrix_dataset
from linkwood.io.options import TABLE_OPTIONS
from linkwood.io.text.lines import Text, numbered_lines
from linkwood.io.text.numerals import (
    DecimalMark,
    MissingMarks,
    NotANumberError,
    is_word,
    printed_decimals,
    why_not_a_number,
)
from linkwood.runtime.arrays import Floats
from linkwood.runtime.wording import counted, shown

_GAP = re.compile(r"(?<=\S)[ \t](?=\s*\S)")
_LAYOUTS: tuple[tuple[Half, bool], ...] = (
    ("both", True),
    ("lower", False),
    ("lower", True),
    ("upper", False),
    ("upper", True),
)

#: Each line's number, its text, and the values that followed that text and are parsed already.
Line = tuple[int, str, Floats]
Lines = Iterator[Line]
_NO_VALUES = np.empty(0)
#: No name reaches this far into a line.
_NAME_ROOM = 1000
#: Cuts a row's first line into the name and the rest.
Splitter = Callable[[str], tuple[str, str]]


def read_phylip_matrix(text: Text) -> Dataset | None:
    width = len(text.head[0].split())
    rows = [line.split(None, width) for line in text.head[1:]]
    if all(len(cells) == width and not any(map(is_word, cells)) for cells in rows):
        return None  # What looks like the count is the first row of a table of numbers.
    text.file.refuse("a PHYLIP matrix", *TABLE_OPTIONS)
    return matrix_dataset(text.file, _read_square(text))


def _split_at_tab(line: str) -> tuple[str, str]:
    name, tab, rest = line.partition("\t")
    # A line with no tab is all name, unless it ends in the item's value against itself.
    return "" if not tab and re.search(r"\s(0|1|100)[.,]0*\s*$", name) else name.strip(), rest


def _split_at_space(line: str) -> tuple[str, str]:
    name, *rest = line.split(None, 1)
    return name, "".join(rest)


def _split_after_ten(line: str) -> tuple[str, str]:
    return _without_values(line[:10]), line[10:]


def _without_values(name: str) -> str:
    """The name, or "" if it includes values. "Sample 2" is a name; "B 0.5" is not."""
    return "" if re.search(r"\S\s+-?\d+([.,]|\s+-?\d)", name) else name.strip()


class _LayoutError(Exception):
    """Why a layout does not fit. Of all the layouts, the one with most ``progress`` is reported.

    That is the number of rows read, plus a fraction that ranks the faults within one row.
    """

    def __init__(self, message: str, line: int, progress: float) -> None:
        self.message, self.line, self.progress = message, line, progress


def _read_square(text: Text) -> Square:
    file, head = text.file, list(islice(text.lines(), 30))
    line, count = head[0][0], int(head[0][1].split()[0])
    if not count:
        raise file.error("the count of items is 0", line)
    following = text.line_count - line
    if count > following or count * (count - 1) > text.size:
        raise file.error(
            f"the count promises {counted(count, 'item')}, but only {counted(following, 'line')} "
            f"and {counted(text.size, 'character')} follow. Correct it, or copy the file again if "
            "it was cut short",
            line,
        )
    tabbed = any("\t" in row for _, row in head[1:])

    def cells(row: str) -> list[str]:
        """What follows the name, whose own words must not vote on the decimal mark."""
        return row.partition("\t")[2].split() if tabbed else row.split()[1:]

    file.decimals = printed_decimals(cell for _, row in head[1:] for cell in cells(row)[:8])
    decimal = DecimalMark(file)
    if text.has_commas:
        decimal.weigh((number, cells(row)) for number, row in text.lines(line + 1))
    reader = _RowReader(count, decimal.decide(), MissingMarks(file))
    failures = []
    for split in (_split_at_tab, _split_at_space, _split_after_ten)[not tabbed :]:
        for half, diagonal in _LAYOUTS:
            try:
                return reader.read(_lines(text, line + 1, reader.mark), split, half, diagonal)
            except _LayoutError as failure:
                failures.append((failure.progress, failure.message, failure.line))
    _, message, line = max(failures, key=lambda failure: failure[0])
    raise file.error(message, line)


def _lines(text: Text, start: int, mark: str) -> Lines:
    """The lines that are not blank. In a large file, Arrow parses the far end of long ones."""

    def parse(first: int, chunk: bytes) -> list[Line]:
        from linkwood.io.text import bulk

        lines = []
        for number, line in numbered_lines(first, chunk):
            gap = _GAP.search(line, _NAME_ROOM)
            values = bulk.line_of_numbers(line[gap.end() :], mark) if gap else None
            if gap and values is not None:
                lines.append((number, line[: gap.end()], values))
            elif line.strip():
                lines.append((number, line, _NO_VALUES))
        return lines

    if text.size >= _NAME_ROOM * text.line_count:
        from linkwood.io.text.delimited import BULK_SIZE

        if text.size >= BULK_SIZE:
            return (line for _, _, lines in text.parsed_chunks(start, parse) for line in lines)
    return ((number, line, _NO_VALUES) for number, line in text.lines(start))


class _RowReader:
    def __init__(self, count: int, mark: str, missing: MissingMarks) -> None:
        self.count, self.mark, self.missing = count, mark, missing

    def read(self, lines: Lines, split: Splitter, half: Half, diagonal: bool) -> Square:
        writer = RowWriter(self.count, half, diagonal)
        starts: dict[str, int] = {}
        line = 0
        for row in range(self.count):
            line, first, tail = next(lines, (line, "", _NO_VALUES))
            if not first:
                raise _LayoutError(
                    f"the file ends after {row:,} of its {self.count:,} rows. Copy it again",
                    line,
                    row,
                )
            name, rest = split(first)
            if not name:
                raise _LayoutError("this row does not start with a name", line, row - 0.5)
            writer.write(row, self._row(name, (line, rest, tail), lines, writer.length(row), row))
            own = writer.diagonal[[0, row]]
            if half != "both" and top_value(own) is None and not np.isnan(own).any():
                raise _LayoutError(f"{shown(name)} is {own[1]:g} from itself, not 0", line, row)
            if starts.setdefault(name, line) != line:
                raise _LayoutError(
                    f"the name {shown(name)} is repeated from line {starts[name]}. "
                    "Give each item its own name",
                    line,
                    row + 0.9,
                )
        for line, _, _ in lines:
            raise _LayoutError(
                f"the count promises {counted(self.count, 'item')}, but more follows them. "
                "Correct the count, or keep one matrix in the file",
                line,
                self.count,
            )
        names, first_lines = list(starts), list(starts.values())
        return Square(writer.values, writer.diagonal, names, first_lines, half, phylip=True)

    def _row(self, name: str, first: Line, lines: Lines, needed: int, row: int) -> Floats:
        """A row's values, from as many lines as it takes."""
        (line, text, tail), parts, found = first, [], 0
        while True:
            try:
                values = self.missing.to_numbers(text.split(), self.mark)
            except NotANumberError as stray:
                if stray.index == 0 and line != first[0]:  # The next row's name.
                    break
                reason = why_not_a_number(text.split()[stray.index], self.mark)
                share = min(found + stray.index, needed) / (needed + 1)
                raise _LayoutError(f"{reason}. Correct it", line, row + 0.8 * share) from None
            parts += [values, self.missing.in_values(tail)]
            found += len(values) + len(tail)
            if found >= needed:
                break
            line, text, tail = next(lines, (line, "", _NO_VALUES))
            if not text:
                break
        if found != needed:
            raise _LayoutError(
                f"the row of {shown(name)} has {counted(found, 'value')}, but needs {needed:,}. "
                "Correct it, or copy the file again if it was cut short",
                first[0],
                row + 0.5 / (1 + abs(found - needed)),
            )
        return np.concatenate(parts)
