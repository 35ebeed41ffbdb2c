"""Whether a first row of numbers is a header, as in ``gene,2019,2020``, or data."""

import re
from itertools import pairwise

import numpy as np

from linkwood.io.tables.headings import Heading, meanings
from linkwood.io.text.numerals import is_number, is_whole, is_word, rough_value
from linkwood.runtime.arrays import Floats

#: Whole numbers within ``_YEAR_SPAN`` of ``_MID_YEAR``, and ``_YEAR_STEP`` apart, may be years.
_MID_YEAR, _YEAR_SPAN, _YEAR_STEP = 1950, 150, 25
#: A pattern sets the first row apart only if at most this share of the other rows have it too.
_RARE = 0.25
#: Enough rows to know what the values are like.
_ROWS = 50
#: A pattern in fewer cells than this may be chance.
_TELLING_CELLS = 6
#: Whole numbers stand out above values of which this share have fractions.
_NEARLY_ALL = 0.9


def counts_up(cells: list[str]) -> bool:
    return all(map(is_whole, cells)) and all(int(a) < int(b) for a, b in pairwise(cells))


def is_header(first: list[str], body: list[list[str]], numeric: list[int]) -> bool | None:
    """Whether a row with numbers in the ``numeric`` columns heads ``body``, or None if unsure."""
    names, is_named = [cells[0] for cells in body], 0 not in numeric
    if len(first) == len(body[0]) - 1:  # R's header, or a short row.
        if first[: len(names)] == names[: len(first)] or (is_named and is_number(first[0])):
            return True
        return None if is_number(first[0]) and counts_up(names) else False
    if len(first) != len(body[0]):
        return False
    if not first[0] and all(names):
        return True if is_named or counts_up(names) or first[1] == names[0] else None
    if len(first) > 2 and len(names) > 1 and first[1 : len(names) + 1] == names[: len(first) - 1]:
        return is_word(first[0])  # A matrix has a word in its corner, unless it has no names.
    recurring = {cell for cells in body for cell in cells[:2]}
    if any(is_word(cell) and cell in recurring for cell in first[:2]):
        return False
    if first[0] and meanings(first[0]) & (Heading.INDEX | Heading.NAME):
        return True
    columns = [column for column in numeric if is_number(first[column])]
    top = [first[column] for column in columns]
    below = [[cells[column] for column in columns] for cells in body[:_ROWS]]
    below = [cells for cells in below if all(map(is_number, cells))]
    if not top or not below or len(set(top)) < len(top):
        return False
    name = _name_fit(first[0], names) if is_word(first[0]) else "none"
    if _are_years(top, below):
        if heads_categories(first, body) or (len(top) > 1 and name != "alike"):
            return True
        return None if name in ("odd", "word") and is_whole(top[0]) else False
    return _weigh_values(top, below, name)


def heads_categories(first: list[str], body: list[list[str]]) -> bool:
    """Whether the row has a word of its own above each column whose words repeat."""
    columns = [set(cells) for cells in zip(*body, strict=True)][: len(first)]
    repeating = [
        cell
        for cell, below in zip(first, columns, strict=False)
        if 2 * len(below) <= len(body) and all(map(is_word, below))
    ]
    seen = set().union(*columns)
    return bool(repeating) and all(is_word(cell) and cell not in seen for cell in repeating)


def _are_years(first: list[str], body: list[list[str]]) -> bool:
    """Whether the row holds years, and the rows below mostly do not."""
    top, below = _values([first])[0], _values(body)
    return _could_be_years(top) and (abs(below - _MID_YEAR) > 2 * _YEAR_SPAN).mean() > 0.5


def _could_be_years(values: Floats) -> bool:
    are_near = (abs(values - _MID_YEAR) <= _YEAR_SPAN) & (values == values.round())
    return bool(are_near.all() and (abs(np.diff(values)) <= _YEAR_STEP).all())


def _name_fit(name: str, names: list[str]) -> str:
    """Whether a first name is "alike" the others, "odd" among them, or just a "word"."""

    def shape(text: str) -> str:
        return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", text))

    def has_digit(text: str) -> bool:
        return any(map(str.isdigit, text))

    if (has_digit(name) and shape(name) in map(shape, names)) or len(name) == len(names[0]) == 1:
        return "alike"
    looks = (has_digit, lambda text: text[:1].isupper(), lambda text: len(text) == 1)
    is_odd = len(names) > 1 and any(all(map(look, names)) and not look(name) for look in looks)
    return "odd" if is_odd else "word"


def _values(rows: list[list[str]]) -> Floats:
    return np.clip([[rough_value(cell) for cell in cells] for cells in rows], -1e150, 1e150)


def _weigh_values(first: list[str], body: list[list[str]], name: str) -> bool | None:
    """Headings that are numbers are usually ordered, and unlike the values below them."""
    if name == "alike" or (len(first) == 1 and not is_whole(first[0])):
        return False
    top, below = _values([first])[0], _values(body)
    steps, other_steps = np.diff(top), np.diff(below)
    whole, named = all(map(is_whole, first)), name != "none"
    are_years = whole and _could_be_years(top)
    fractional = np.mean([not is_whole(cell.lstrip("-")) for cells in body for cell in cells])
    rising = len(top) > 1 and (steps > 0).all()
    unlike = whole and fractional > _NEARLY_ALL and below.size >= _TELLING_CELLS
    numbered = whole and len(top) > 2 and top[0] == 0 and (steps == 1).all()  # As pandas does.
    if unlike and ((numbered and fractional == 1) or (rising and name == "odd")):
        return True

    # "Outside" is more than two ranges beyond the values in every column.
    low, high = below.min(axis=0), below.max(axis=0)
    outside = len(body) > 4 and ((top > 3 * high - 2 * low) | (top < 3 * low - 2 * high)).all()
    rises_alone = rising and (other_steps > 0).all(axis=1).mean() <= _RARE
    even = rising and len(top) > 2 and np.allclose(steps, steps[0])
    even_alone = even and np.isclose(other_steps, other_steps[:, :1]).all(axis=1).mean() <= _RARE
    if named:
        doubtful = name == "odd" or unlike or outside or rises_alone or even_alone or are_years
    else:
        is_long = len(top) >= _TELLING_CELLS and (rises_alone or even_alone)
        doubtful = (rising and (unlike or outside)) or is_long or (numbered and even_alone)
    return None if doubtful else False
