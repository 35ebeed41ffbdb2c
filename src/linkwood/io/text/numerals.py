"""Numbers as people write them: decimal points or commas, grouped thousands, missing values."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from linkwood.io.file import Input
from linkwood.io.options import option
from linkwood.runtime.arrays import Array, Floats
from linkwood.runtime.wording import shown

#: A line's number and its cells, without the white space around them.
Row = tuple[int, list[str]]

MISSING = frozenset(
    ["", *"-–—.?:", "..", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "<na>", "#n/a"]
)


def _spelling(point: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’\xa0\u202f\u2009]\d{{3}})+)"
    number = rf"(?:{whole}(?:[{point}]\d*)?|[{point}]\d+)(?:e[-+−]?\d+)?"
    return re.compile(rf"[-+−]?(?:{number}|inf|infinity)", re.IGNORECASE)


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_PLAIN = {
    mark: str.maketrans(mark + "−", ".-", group + " '’\xa0\u202f\u2009")
    for mark, group in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return bool(_SPELLINGS["."].fullmatch(cell) or _SPELLINGS[","].fullmatch(cell))


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def is_whole(cell: str) -> bool:
    return cell.isascii() and cell.isdigit() and len(cell) < 100


def rough_value(cell: str) -> float:
    """The value of a number whose decimal mark is not yet known."""
    mark = "." if _SPELLINGS["."].fullmatch(cell) else ","
    return float(to_numbers([cell], mark)[0])


def printed_decimals(cells: Iterable[str]) -> int:
    found = (re.fullmatch(r"\d+[.,](\d+)", cell) for cell in islice(cells, 500))
    return max((len(match[1]) for match in found if match), default=0)


class NotANumberError(ValueError):
    def __init__(self, index: int) -> None:
        self.index = index


def to_numbers(cells: Sequence[str], mark: str) -> Floats:
    """The cells' values, with NaN for a missing one. Raises at the first that is neither."""
    joined = "".join(cells)
    if "_" not in joined and (mark == "." or "." not in joined):  # float() takes 1_0 for 10.
        with suppress(ValueError):
            plain = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
            return np.array(plain, dtype=np.float64)
    values = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        if _SPELLINGS[mark].fullmatch(cell) and "ı" not in cell and "İ" not in cell:
            values[index] = float(cell.translate(_PLAIN[mark]))
        elif not is_missing(cell):
            raise NotANumberError(index)
    return values


class MissingMarks:
    """The caller's further marks for a missing value. A number matches however it is spelt."""

    def __init__(self, file: Input) -> None:
        file.unused.discard("na")
        marks = file.options.na or ()
        self.words = {mark.lower() for mark in marks if not is_number(mark)}
        self.numbers = [rough_value(mark) for mark in marks if is_number(mark)]

    def has(self, cell: str, mark: str) -> bool:
        if self.numbers and _SPELLINGS[mark].fullmatch(cell):
            return float(to_numbers([cell], mark)[0]) in self.numbers
        return cell.lower() in self.words

    def in_cells(self, cells: Any) -> Any:
        """With "NA" for each mark that is no number."""
        return ["NA" if c.lower() in self.words else c for c in cells] if self.words else cells

    def in_values(self, values: Array) -> Array:
        """With NaN for each mark that is a number. It is a copy, if there are any."""
        if not self.numbers:
            return values
        marks = np.array(self.numbers, values.dtype if values.dtype.kind == "f" else None)
        return np.where(np.isin(values, marks), np.nan, values)

    def to_numbers(self, cells: Sequence[str], mark: str) -> Floats:
        return self.in_values(to_numbers(self.in_cells(cells), mark))


def why_not_a_number(cell: str, mark: str) -> str:
    if is_number(cell):
        return f"{shown(cell)} is not a number where the decimal mark is {mark!r}"
    return f"{shown(cell)} is not a number"


class DecimalMark:
    """Weighs the evidence for a decimal point or comma. ``1,234`` alone proves neither."""

    def __init__(self, file: Input, separator: str = "") -> None:
        self._file = file
        # Semicolons come from places where 1.234 may well be a thousand and more.
        self._doubtful = ".," if separator == ";" else ","
        self._votes: Counter[str] = Counter()
        self._doubt: tuple[int, str] | None = None

    @property
    def proven(self) -> bool:
        return bool(self._file.options.decimal or self._votes)

    def weigh(self, rows: Iterable[Row], enough: int = 200) -> None:
        for line, cells in rows:
            if self._file.options.decimal or self._votes.total() >= enough:
                return
            joined = "".join(cells)
            if "." not in joined and "," not in joined:
                continue
            for cell in cells:
                if "." in cell or "," in cell:
                    fits = [mark for mark in ".," if _SPELLINGS[mark].fullmatch(cell)]
                    if len(fits) == 1:
                        self._votes[fits[0]] += 1
                    elif fits and not self._doubt and any(mark in cell for mark in self._doubtful):
                        self._doubt = line, cell

    def decide(self) -> str:
        if self._file.options.decimal:
            return self._file.options.decimal
        if self._votes[","] > self._votes["."]:
            self._file.notes.append("decimal commas")
            return ","
        if self._doubt and not self._votes:
            line, cell = self._doubt
            point, comma = (float(to_numbers([cell], mark)[0]) for mark in ".,")
            raise self._file.error(
                f"{shown(cell)} has two readings. Give {option('decimal', '.')} if it means "
                f"{point:g}, or {option('decimal', ',')} if it means {comma:g}",
                line,
            )
        return "."
