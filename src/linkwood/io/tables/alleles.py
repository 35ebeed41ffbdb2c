"""The calls in allele profiles, as chewBBACA, EnteroBase, GrapeTree and PubMLST write them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from linkwood.io.options import option
from linkwood.io.tables.categories import text_number
from linkwood.io.tables.grid import Grid
from linkwood.io.text.numerals import NotANumberError, is_missing
from linkwood.runtime.arrays import Floats
from linkwood.runtime.wording import shown

#: chewBBACA's codes: an allele that is new in this run, or the reason that a locus has no call.
_NO_CALL = r"P?LNF|PLOT[35]?|LOTSC|NIPH(?:EM)?|NIPL|PAMA|A[LS]M"
CODE = re.compile(rf"INF-\*?\d+|{_NO_CALL}")
#: A star marks an allele that is not yet in the public schema. A float64 holds any 15 digits.
_NUMBER = re.compile(r"(?:INF-)?\*?([-+]?\d{1,15})(?:\.0*)?")
#: Besides those codes, PubMLST has N, X (missing), I (incomplete), and "1;2" for two copies.
#: mlst has ~7 for a new allele that is like 7, and 7? for a part of it.
_UNCALLED = re.compile(rf"{_NO_CALL}|[NXI]|\d+(?:; ?\d+)+|-\d+|~\d+|\d+\?")
HASH = re.compile(r"(?:INF-)?([0-9a-fA-F]{8,128})")


def allele_numbers(cells: Sequence[str], codes_are_missing: bool = False) -> Floats:
    """Each call as a number that is positive if the locus was called, and NaN for a blank.

    The codes for no call are 0, unless ``codes_are_missing``. A hash becomes the same number in
    every file. Raises ``NotANumberError`` at any other text.
    """
    known: dict[str, float] = {}
    for index, cell in enumerate(cells):
        if cell in known:
            continue
        if number := _NUMBER.fullmatch(cell):
            known[cell] = float(number[1])
        elif is_missing(cell):
            known[cell] = np.nan
        elif _UNCALLED.fullmatch(cell):
            known[cell] = np.nan if codes_are_missing else 0.0
        elif digest := HASH.fullmatch(cell):
            known[cell] = text_number(digest[1].lower())
        else:
            raise NotANumberError(index)
    return np.array([known[cell] for cell in cells], np.float64)


def convert_calls(grid: Grid, column: int) -> None:
    """``Grid.convert`` for a locus."""
    if text := grid.texts.get(column):
        try:
            numbers = allele_numbers(text.distinct, grid.file.options.skip_missing)
        except NotANumberError as stray:
            cell = text.distinct[stray.index]
            raise grid.file.error(
                f"{shown(cell)} in {grid.title(column)} is not an allele's number or hash. Correct "
                f"it, or leave the column out with {option('exclude')}",
                grid.line_of(column, cell),
            ) from None
        grid.numbers[:, column] = numbers[text.codes]


def is_call(cell: str) -> bool:
    patterns = _NUMBER, _UNCALLED, HASH
    return is_missing(cell) or any(pattern.fullmatch(cell) for pattern in patterns)


def is_locus(cells: Sequence[str]) -> bool:
    """Whether all are calls. A column of nothing but N, X or I is some other kind of mark."""
    letters = [cell for cell in cells if not is_missing(cell)]
    only_letters = bool(letters) and all(cell in ("N", "X", "I") for cell in letters)
    return not only_letters and all(map(is_call, cells))


def hash_lengths(cells: Iterable[str]) -> set[int]:
    hashes = (HASH.fullmatch(cell) for cell in cells if not _NUMBER.fullmatch(cell))
    return {len(digest[1]) for digest in hashes if digest}
