"""Whether a table of numbers is a matrix of distances or similarities."""

import numpy as np

from linkwood.io.file import Input
from linkwood.io.matrices.square import Square, is_distance_matrix, looks_like_matrix, same_name
from linkwood.io.options import option
from linkwood.io.tables.grid import Grid
from linkwood.io.tables.table import Table
from linkwood.runtime.names import match_key
from linkwood.runtime.wording import counted, listing, shown

#: Where distances were asked for, a diagonal that varies by less than this is a matrix's.
_DIAGONAL_SPREAD = 0.1


def is_plain_matrix(grid: Grid) -> bool:
    """A matrix of whole numbers could pass for pairs, if it is 3 x 3 or its names are numbers."""
    if grid.header and 0 in grid.texts and grid.header[1:] == grid.texts[0].distinct:
        return True
    if (len(grid.lines), grid.width) != (3, 3) or not all(map(grid.holds_numbers, range(3))):
        return False
    values = np.column_stack([grid.sample(column) for column in range(3)])
    is_symmetric = np.array_equal(values, values.T)
    if grid.file.options.format == "distances":
        return is_symmetric or bool(np.ptp(values.diagonal()) < _DIAGONAL_SPREAD)
    return is_symmetric and looks_like_matrix(values)


def as_square(file: Input, table: Table, filtered: bool = False) -> Square | None:
    """None if the table holds observations. ``filtered`` says that Mash left out far pairs."""
    values, labels, headings = table.values, table.labels, table.headings
    (count, width), is_asked = values.shape, file.options.format in ("matrix", "distances")
    if labels and headings and count == width and labels != headings:
        places = {match_key(heading): column for column, heading in enumerate(headings)}
        if places.keys() == set(map(match_key, labels)) and len(places) == count:
            values, headings = values[:, [places[match_key(name)] for name in labels]], labels
    names_agree = bool(labels and headings) and _names_agree(file, table, headings or [], filtered)
    if labels is None and width == count + 1 > 3 and is_distance_matrix(values[:, 1:]):
        raise file.error(
            f"this looks like a distance matrix whose names are the numbers in {table.title(0)}. "
            f"If so, name that column with {option('label')}{file.or_as_table}",
            table.lines[0],
        )
    if count != width and file.options.columns and not is_asked:
        return None
    if is_asked or filtered:
        reason = f"{option('format')} says so" if is_asked else "it has Mash's header"
    elif names_agree:
        reason = "its rows and columns have the same names"
    elif looks_like_matrix(values):
        reason = "its diagonal and its halves are those of one"
    else:
        return None
    if count != width:
        raise file.error(
            f"a matrix of {counted(width, 'column')} needs as many rows, but this has {count:,}. "
            f"Copy the file again if it was cut short{file.or_as_table}",
            table.lines[-1],
        )
    if labels is None and headings and all(headings):
        file.require_distinct(headings, None)
        labels = headings
    if table.left_out:
        file.notes.append(f"left out: {listing(table.left_out)}")
    return Square(values, values.diagonal(), labels, table.lines, filtered=filtered, reason=reason)


def _names_agree(file: Input, table: Table, headings: list[str], filtered: bool) -> bool:
    """Whether the rows are named as the columns are. Stops if they nearly are."""
    labels = table.labels or []
    agree = [same_name(name, heading) for name, heading in zip(labels, headings, strict=False)]
    if len(labels) == len(headings) and not all(agree) and 2 * sum(agree) > len(agree):
        row = agree.index(False)
        raise file.error(
            f"this row is named {shown(labels[row])}, but its column {shown(headings[row])}. "
            f"Make the names of the matrix agree{file.or_as_table}",
            table.lines[row],
        )
    if filtered and not all(agree):
        raise file.error("the rows and the columns name different items. Compare all with all")
    # pandas and R number both rows and columns by default, so such names prove nothing.
    start = int(labels[0] == "1")
    numbered = all(name == str(start + at) for at, name in enumerate(labels[: len(agree)]))
    return all(agree) and not numbered and (len(agree) > 1 or labels[0] == headings[0])
