"""Categories as numbers, for Gower's distance."""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from linkwood.io.options import TEXT_ADVICE, option
from linkwood.io.tables.text_column import TextColumn
from linkwood.runtime.arrays import Floats
from linkwood.runtime.names import match_key

#: Fewer cells mean "missing" among categories than among numbers, since "none" and "-" are answers.
GAPS = frozenset(["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "?", ":", ".."])
#: Text with this share of distinct cells holds names, and not categories.
NEARLY_ALL = 0.9
#: Every cell of a column of structures, which can only be left out.
NOT_TEXT = "(not text)"
_TRUTH = {"false": 0.0, "true": 1.0}
_DATE_OR_TIME = re.compile(r"(\d{1,4}[-./]\d{1,2}[-./]\d{2,4}|\d\d?:\d\d|-?\d+ days)([T :].*)?")


class Category(NamedTuple):
    """A column of text that Gower's distance would use."""

    #: Its index among all the columns that the distance uses.
    place: int
    #: Its values from lowest to highest, or None if they have no order.
    levels: list[str] | None
    #: The cells that are missing values. In a frame, "NA" is a category like any other.
    gaps: Collection[str] = GAPS

    def numbers(self, text: TextColumn) -> Floats:
        """Ranks from 1 among ``levels``, or else numbers that are equal where the cells are."""
        ranks = {level: rank for rank, level in enumerate(self.levels or (), 1)}
        values = np.full(len(text.distinct), np.nan)
        for at, cell in enumerate(text.distinct):
            if self.levels is not None:
                values[at] = ranks.get(cell, np.nan)
            elif (lower := cell.lower()) not in self.gaps:
                values[at] = _TRUTH[lower] if lower in _TRUTH else text_number(match_key(cell))
        return values[text.codes]


def text_number(text: str) -> float:
    """A whole number that stands for the text in any file, exact in a float64.

    It has 52 bits of the text's hash, and is larger than any count or allele number.
    """
    from hashlib import blake2b

    digest = blake2b(text.encode("utf-8", "surrogatepass"), digest_size=8).digest()
    return float(int.from_bytes(digest) >> 12 | 1 << 52)


def holds_categories(text: TextColumn) -> bool:
    """Whether the column is plain text, and not dates, times or structures."""
    cells = [cell for cell in text.distinct[:20] if cell.lower() not in GAPS]
    return not cells or not (cells == [NOT_TEXT] or all(map(_DATE_OR_TIME.fullmatch, cells)))


def text_advice(distinct_shares: Iterable[float]) -> str:
    """Ends the refusal of a table of text, given each column's share of distinct cells."""
    has_categories = any(share < NEARLY_ALL for share in distinct_shares)
    gower = f". To compare categories, give {option('metric', 'gower')}"
    return f"{gower * has_categories}. {TEXT_ADVICE}"
