"""Earlier assignments, matched by name to the items of a tree: a table, or numbers from Python."""

import os
import re
from collections.abc import Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from linkwood.analysis.cut_rules import CutRule, Earlier
from linkwood.analysis.cuts import SET_ASIDE
from linkwood.io.export.assignments import CLUSTER, LABEL, without_formulas
from linkwood.io.tables.grid import Grid
from linkwood.io.tables.metadata import read_text_grid
from linkwood.runtime.arrays import Indices
from linkwood.runtime.doubts import warn
from linkwood.runtime.names import match_key
from linkwood.runtime.wording import listing, shown

_OPTION = "previous= (--previous)"
#: The report's script, and spreadsheets, hold whole numbers of this many digits exactly.
_MOST_DIGITS = 15
_LARGEST = 10**_MOST_DIGITS
_CUT_HEADING = re.compile(r"cluster|stable|(height|clusters|max_size)_.+", re.IGNORECASE)


class Assignments(NamedTuple):
    """Cluster numbers as in Python: from 0, with ``SET_ASIDE`` for none."""

    #: What messages call it.
    source: str
    names: list[str]
    columns: dict[str, Indices]


def read_previous(previous: Any, rules: Sequence[CutRule], named: bool) -> list[Assignments]:
    """What ``previous=`` holds, oldest first. ``named`` says whether the tree has names."""
    paths = previous if isinstance(previous, list | tuple) else [previous]
    if paths and isinstance(paths[0], Assignments):
        return list(paths)
    if paths and all(isinstance(path, str | os.PathLike) for path in paths):
        return [_read_table(path, rules) for path in paths]
    return [_from_python(previous, rules, named)]


def matched(
    tables: Sequence[Assignments], rules: Sequence[CutRule], names: Sequence[str], are_texts: bool
) -> list[Earlier | None]:
    """Each rule's column of the last table. The older tables only keep their numbers from reuse.

    Texts may repeat, since equal ones are the same item.
    """
    last = tables[-1]
    rows = _rows_of(_keys(names, "the tree", are_texts), _keys(last.names, last.source, are_texts))
    if (rows < 0).all():
        raise ValueError(
            f"{last.source} names none of the tree's items: it has {listing(last.names, 3)}, "
            f"and the tree has {listing(names, 3)}"
        )
    found: list[Earlier | None] = []
    for rule in rules:
        if rule.heading not in last.columns:
            warn(f"{last.source} has no column {rule.heading}, so that cut is numbered afresh")
            found.append(None)
            continue
        used = [table.columns[rule.heading] for table in tables if rule.heading in table.columns]
        numbers = np.append(last.columns[rule.heading], SET_ASIDE)[rows]
        found.append(Earlier(numbers, 1 + max(int(column.max()) for column in used)))
    return found


def _keys(names: Sequence[str], owner: str, may_repeat: bool) -> list[str]:
    """The names as they are spelt when read from a table of assignments."""
    keys = list(map(str.strip, without_formulas(names)))
    if not all(map(str.isascii, keys)):
        keys = list(map(match_key, keys))
    if not may_repeat and len(set(keys)) < len(keys):
        last_rows = {key: row for row, key in enumerate(keys)}
        twice = next(names[row] for row, key in enumerate(keys) if last_rows[key] != row)
        raise ValueError(f"{owner} has the name {shown(twice)} twice, so {_OPTION} cannot match it")
    return keys


def _rows_of(keys: list[str], earlier: list[str]) -> Indices:
    """Each key's row among the earlier ones, or -1."""
    if keys[: len(earlier)] == earlier:  # Items have only been appended, as they usually are.
        return np.append(np.arange(len(earlier)), np.full(len(keys) - len(earlier), -1))
    rows = dict(zip(earlier, range(len(earlier)), strict=True))
    return np.fromiter(map(rows.get, keys, repeat(-1)), np.int64, len(keys))


def _from_python(previous: Any, rules: Sequence[CutRule], named: bool) -> Assignments:
    """From a mapping of names to numbers, or for items with no names from the numbers alone."""
    names = None
    if hasattr(previous, "items") and not hasattr(previous, "columns"):
        pairs = list(previous.items())
        names, previous = [str(name) for name, _ in pairs], [numbers for _, numbers in pairs]
    elif named or hasattr(previous, "columns"):
        raise TypeError(
            "previous= takes the path of a table, or a mapping from names to numbers, such as "
            "dict(zip(old_tree.labels, old_numbers))"
        )
    try:
        values = np.asarray(previous)
    except ValueError:
        raise ValueError("previous= needs as many numbers for one item as for another") from None
    if not values.size:
        raise ValueError("previous= is empty. For the first cut of a series, leave it out.")
    in_range = values.dtype.kind in "iu" and SET_ASIDE <= values.min() <= values.max() <= _LARGEST
    if not in_range or values.ndim not in (1, 2):
        raise ValueError("previous= holds the numbers that cut() gave: whole numbers from -1")
    values = values.astype(np.int64).reshape(len(values), -1)
    if values.shape[1] != len(rules):
        raise ValueError(f"previous= needs a number for each of the {len(rules)} cuts")
    columns = {rule.heading: column for rule, column in zip(rules, values.T, strict=True)}
    return Assignments("previous=", names or list(map(str, range(len(values)))), columns)


def _read_table(path: Any, rules: Sequence[CutRule]) -> Assignments:
    grid = read_text_grid(path)
    headings = [grid.heading(column).lower() for column in range(grid.width)]
    name_column = headings.index(LABEL) if LABEL in headings else int(_starts_with_index(grid))
    wanted = {
        rule.heading: headings.index(rule.heading) for rule in rules if rule.heading in headings
    }
    if not wanted and len(rules) == 1 and not headings[-1].isdecimal():
        # One cut may take the only column of clusters, whatever cut that came from.
        others = [at for at, heading in enumerate(headings) if heading and at != name_column]
        others = [at for at in others if headings[at] == CLUSTER] or others
        wanted = {rules[0].heading: others[0]} if len(others) == 1 else {}
    if not wanted or name_column in wanted.values():
        needed = [CLUSTER] * (len(rules) == 1) + [rule.heading for rule in rules]
        raise grid.file.error(
            f"{_OPTION} takes a table with the items' names and a column headed "
            f"{' or '.join(needed)}, but this has {listing(grid.header or [])}"
        )
    columns = {heading: _numbers(grid, column) for heading, column in wanted.items()}
    return Assignments(os.fspath(path), grid.text(name_column).cells(), columns)


def _starts_with_index(grid: Grid) -> bool:
    """Whether the first column only counts the rows, as pandas and R write it before the names."""
    if grid.width < 3 or grid.heading(0) or _CUT_HEADING.fullmatch(grid.heading(1)):
        return False
    return all(map(str.isdecimal, grid.text(0).distinct))


def _numbers(grid: Grid, column: int) -> Indices:
    """A file counts clusters from 1. An empty cell, like 0, is no cluster."""
    text, numbers = grid.text(column), []
    for code, cell in enumerate(text.distinct):
        digits = cell.removesuffix(".0")  # pandas writes 3.0 in a column that has gaps.
        digits = "0" if digits in ("", "NA") else digits
        if not (digits.isdecimal() and len(digits) <= _MOST_DIGITS):
            raise grid.file.error(
                f"{shown(cell)} is not a cluster's number, which is a whole number from 1, "
                "or 0 for none",
                int(grid.lines[text.first_rows()[code]]),
            )
        numbers.append(int(digits) - 1)
    return np.array(numbers, np.int64)[text.codes]
