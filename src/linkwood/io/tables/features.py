"""The cells that a table's roles select: its features, its names, and what describes them."""

from dataclasses import replace
from typing import Any

import numpy as np

from linkwood.io.options import option
from linkwood.io.tables import alleles
from linkwood.io.tables.categories import GAPS, Category
from linkwood.io.tables.grid import Grid, Role, as_slice
from linkwood.io.tables.roles import FEATURES, Roles
from linkwood.io.tables.table import Table
from linkwood.io.tables.text_column import TextColumn
from linkwood.io.tables.vectors import selected_places
from linkwood.io.text.numerals import is_missing
from linkwood.runtime.arrays import Array
from linkwood.runtime.pool import spans

#: Rows are moved in blocks of this many cells, which stay in the cache.
_BLOCK_CELLS = 1 << 15


def table_of(grid: Grid, roles: Roles) -> Table:
    """Any weights come last among the features, and the caller takes them out again."""
    features, names = (
        roles.having(*FEATURES) + roles.having(Role.WEIGHTS)[:1],
        roles.having(Role.NAMES),
    )
    values, headings, positions = _features(grid, roles, features)
    kept, mixed = {*features, *names}, roles.having(*FEATURES, Role.CATEGORY)
    others = [at for at in range(grid.width) if at not in kept]
    others = [at for at in others if grid.heading(at) or roles.rules[at].role is not Role.EMPTY]
    categories = [at for at in mixed if at not in kept or at in grid.categories]
    annotations: dict[str, Any] = {}
    titles = {}
    for at in dict.fromkeys([*others, *categories]):
        titles[at] = grid.heading(at) or grid.title(at)
        titles[at] += f" ({at + 1})" if titles[at] in annotations else ""
        if at not in grid.lists:
            annotations[titles[at]] = grid.texts.get(at) or grid.values(at).copy()
    widths = [roles.vectors[at].shape[1] if at in roles.vectors else 1 for at in mixed]
    places = dict(zip(mixed, np.cumsum([0, *widths]).tolist(), strict=False))
    gaps = ("",) if grid.file.is_frame else GAPS
    return Table(
        values,
        _names(grid, names) if names else None,
        headings,
        positions,
        grid.lines,
        [titles[at] for at in others],
        annotations,
        {
            name: TextColumn.of(cells[at] for at in positions)
            for name, cells in grid.annotation_rows.items()
        },
        {titles[at]: Category(places[at], grid.categories.get(at), gaps) for at in categories},
    )


def _features(
    grid: Grid, roles: Roles, features: list[int]
) -> tuple[Array, list[str] | None, list[int]]:
    """Their values and headings, and the column of the file that each comes from."""
    for at in (at for at in features if at in grid.texts and at not in roles.vectors):
        if roles.rules[at].role is Role.PRESENCE:
            codes, cells = grid.texts[at]
            grid.numbers[:, at] = np.array([not is_missing(cell) for cell in cells])[codes]
        elif roles.table.profiles and roles.rules[at].role is Role.FEATURE:
            alleles.convert_calls(grid, at)
        else:
            grid.convert(at)
    if not roles.vectors:
        return grid.values(features), grid.header and [grid.header[at] for at in features], features
    parts, headings, positions = [], [], []
    for at in features:
        heading = grid.heading(at) or grid.title(at)
        if at in roles.vectors:
            places = selected_places(grid, at, roles.vectors[at].shape[1])
            parts.append(roles.vectors[at][:, as_slice(np.array(places))])
            headings += [f"{heading}[{place}]" for place in places]
        else:
            parts.append(grid.values([at]))
            headings.append(heading)
        positions += [at] * parts[-1].shape[1]
    return parts[0] if len(parts) == 1 else np.hstack(parts), headings, positions


def _names(grid: Grid, columns: list[int]) -> list[str]:
    """Each row of a file needs its own name, unless the table is transposed."""
    text, *others = map(grid.text, columns)
    names = text.cells()
    if others:
        names = list(map("/".join, zip(names, *(other.cells() for other in others), strict=True)))
    if grid.file.options.transpose or grid.file.is_frame:
        return names
    advice = f", or name other columns with {option('label')} or {option('exclude')}"
    if not others and not all(text.distinct):
        raise grid.file.error(
            f"{grid.title(columns[0])} has no name here. Add one{advice}",
            grid.line_of(columns[0], ""),
        )
    if not text.unique:
        grid.file.require_distinct(names, grid.lines, advice)
    return names


def packed(grid: Grid, table: Table) -> Table:
    """Closes the gaps that a few other columns leave among the features, without a second array."""
    numbers, values = grid.numbers, table.values
    count, width = values.shape
    is_view = np.may_share_memory(numbers, values) and not values.flags.c_contiguous
    if not is_view or 4 * width < 3 * numbers.shape[1] or grid.file.is_frame:
        return table
    rows = numbers.reshape(-1)[: values.size].reshape(count, width)
    for start, stop in spans(count, max(1, _BLOCK_CELLS // width)):
        rows[start:stop] = values[start:stop]  # No row moves later than it was.
    return replace(table, values=rows)
