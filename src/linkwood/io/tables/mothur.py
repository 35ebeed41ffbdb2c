"""mothur's shared files: a row of OTU counts for each sample, at one or more labels."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from linkwood.io.file import Input
from linkwood.io.options import option
from linkwood.io.tables.grid import Grid, Role
from linkwood.io.tables.header import Layout, filled, stated_layout
from linkwood.io.tables.headings import REACH
from linkwood.io.text.numerals import Row, is_number, is_whole, rough_value
from linkwood.runtime.wording import listing, shown

#: mothur counts OTUs, ASVs or phylotypes.
_MOTHUR_COUNT = re.compile(r"num[ _]?(otu|asv|phylo\w*)s?", re.I)


def is_mothur_header(header: list[str]) -> bool:
    is_headed = [heading.lower() for heading in header[:2]] == ["label", "group"]
    return is_headed and len(header) > 3 and bool(_MOTHUR_COUNT.fullmatch(header[2]))


def mothur_layout(file: Input, rows: Iterator[Row]) -> Layout:
    """A shared file lists the samples once for each label, and each label has its own OTUs."""
    line, headings = next(rows)
    level = file.options.level
    seen: dict[str, None] = {}
    first: list[Row] = []
    for row in rows:
        if is_mothur_header(row[1]):
            headings = row[1]
            continue
        seen[row[1][0]] = None
        if level is None or _is_level(row[1][0], level):
            first = [row]
            break
    if not first and seen:
        raise _no_such_level(file, list(seen))
    label, cells = (first[0][1][0], first[0][1]) if first else ("", headings)
    headings = filled(headings)
    width = 3 + int(cells[2]) if len(cells) > 2 and is_whole(cells[2]) else len(headings)
    if len(filled(cells)) == width != len(headings):  # The header is another label's.
        headings = [*headings[:3], *(f"Otu{at}" for at in range(1, width - 2))]

    def is_data(cells: list[str]) -> bool:
        if not is_mothur_header(cells):
            seen[cells[0]] = None
        return cells[0] == label

    def check(grid: Grid) -> None:
        if level is None and len(seen) > 1:
            raise _choose_level(file, list(seen))

    stated = dict.fromkeys(range(3), Role.ANNOTATION)  # ``with_mothur_roles`` finds the names.
    return stated_layout(
        file, "mothur", (line, headings), chain(first, rows), stated, {}, is_data, check
    )


def with_mothur_roles(grid: Grid) -> Grid:
    """The rows of one label of a shared table, from any kind of file. Other grids are unchanged."""
    file, level = grid.file, grid.file.options.level
    columns = _mothur_columns(grid)
    if "label" not in columns:
        file.refuse("a table that is not one of mothur's shared files", "level")
    if not columns:
        return grid
    grid.tool = "mothur's shared file"
    if "label" in columns:
        labels = grid.text(columns["label"])
        if level is None and len(labels.distinct) > 1:
            raise _choose_level(file, labels.distinct)
        codes = [i for i, name in enumerate(labels.distinct) if not level or _is_level(name, level)]
        if not codes:
            raise _no_such_level(file, labels.distinct)
        if len(labels.distinct) > 1:
            grid = grid.take(np.flatnonzero(labels.codes == codes[0]))
        grid.tool += f", label {labels.distinct[codes[0]]}"
    grid.stated |= dict.fromkeys(columns.values(), Role.ANNOTATION) | {columns["group"]: Role.NAMES}
    return grid


def _mothur_columns(grid: Grid) -> dict[str, int]:
    """Where "group", "count" and any "label" stand, even if R or pandas has moved them."""
    columns = {}
    for column, heading in enumerate((grid.header or [])[:REACH]):
        key = "count" if _MOTHUR_COUNT.fullmatch(heading) else heading.lower()
        if key in ("label", "group") or (key == "count" and heading.lower() != key):
            columns[key] = column
    if grid.lists or not {"group", "count"} <= columns.keys():
        return {}
    # Without its label, a count that varies is a measure of diversity.
    return columns if "label" in columns or len(grid.text(columns["count"]).distinct) == 1 else {}


def _is_level(label: str, level: object) -> bool:
    wanted = str(level)
    if is_number(label) and is_number(wanted):
        return rough_value(label) == rough_value(wanted)
    return label == wanted


def _choose_level(file: Input, labels: list[str]) -> ValueError:
    return file.error(
        f"this mothur table has several labels, each with its own OTUs: {listing(labels, 20)}. "
        f"Choose one with {option('level')}"
    )


def _no_such_level(file: Input, labels: list[str]) -> ValueError:
    return file.error(
        f"there is no label {shown(str(file.options.level))}. "
        f"{option('level')} takes {listing(labels, 20)}"
    )
