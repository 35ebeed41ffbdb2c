"""The layouts in which particular tools write a table: GEO, GCT, PCL, BLAST and PLINK.

Each says where the header and the data are, and which rows and columns only describe the data.
"""

import re
from collections.abc import Iterator
from itertools import chain, islice

from linkwood.io.file import File
from linkwood.io.tables.grid import Grid, Role
from linkwood.io.tables.header import Layout, filled, sample_rows, stated_layout
from linkwood.io.tables.mothur import is_mothur_header, mothur_layout
from linkwood.io.tables.selection import option_entries
from linkwood.io.text.numerals import Row, is_number, is_whole, rough_value
from linkwood.runtime.wording import counted

_GEO_BEGIN, _GEO_END = "!series_matrix_table_begin", "!series_matrix_table_end"
_PCL_ROWS, _PCL_COLUMNS = ("EWEIGHT", "EORDER", "AID"), ("GWEIGHT", "GORDER")
#: The default of -outfmt 6 and 7, which DIAMOND, MMseqs2 and VSEARCH write too.
_BLAST_HEADINGS = (
    *("qseqid", "sseqid", "pident", "length", "mismatch", "gapopen"),
    *("qstart", "qend", "sstart", "send", "evalue", "bitscore"),
)
_BLAST_ROW = re.compile(r"([^\t]+\t){2}\d{1,3}\.\d+(\t\d+){7}(\t[-+.\deE]+){2}")
#: Enough rows to see past a title.
_HEAD_ROWS = 8


def tool_layout(file: File, rows: Iterator[Row]) -> Layout | None:
    """The layout, if the first rows show that one of these tools wrote the table."""
    head = list(islice(rows, _HEAD_ROWS))
    first = filled(head[0][1]) if head else [""]
    rows = chain(head, rows)
    is_eigenvec = re.search(r"\.eigenvec(\.\w{2,3})?$", file.name) and not file.options.header
    if is_eigenvec and len(first) > 2 and all(map(is_number, first[2:])):
        return _eigenvec(rows)
    if file.options.header is False:
        return None
    if re.match("!Series_|!Sample_|!series_matrix_table_begin", first[0]):
        return _series_matrix(file, rows)
    if first in (["#1.2"], ["#1.3"]):
        return _gct(file, rows)
    if _is_blast(file, head):
        return _blast(file, rows)
    if is_mothur_header(first):
        return mothur_layout(file, rows)
    for index, (_, cells) in enumerate(head):
        is_above_weights = index + 1 < len(head) and head[index + 1][1][0] in _PCL_ROWS[:2]
        if is_above_weights or any(heading in _PCL_COLUMNS for heading in cells[:_HEAD_ROWS]):
            return _pcl(file, islice(rows, index, None))
    return None


def _eigenvec(rows: Iterator[Row]) -> Layout:
    """PLINK 1.9 writes no header over each person's family, name and principal components."""

    def finish(grid: Grid) -> None:
        grid.tool, grid.stated = "PLINK's components", dict.fromkeys((0, 1), Role.IDENTIFIER)

    body = sample_rows(rows)
    return Layout(None, None, body, len(filled(body[0][1])), (0, 1), finish=finish)


def _is_blast(file: File, head: list[Row]) -> bool:
    """Whether the first row has BLAST's default columns, and no option asks for a table."""
    options, chosen = file.options, option_entries(file, None, "columns")
    is_table = options.format == "table" or len(chosen) not in (0, 1, 3)
    if is_table or options.given(
        "header", "label", "exclude", "transform", "standardize", "transpose"
    ):
        return False
    cells = next((cells for _, cells in head if _is_no_comment(cells)), [])
    return bool(_BLAST_ROW.fullmatch("\t".join(cells))) and not all(map(is_number, cells[:2]))


def _is_no_comment(cells: list[str]) -> bool:
    return not cells[0].startswith("#")


def _blast(file: File, rows: Iterator[Row]) -> Layout:
    """With the headings that BLAST leaves out, its table is a list of pairs like any other."""
    body = sample_rows(row for row in rows if _is_no_comment(row[1]))
    file.notes.append("BLAST's table")
    return Layout(list(_BLAST_HEADINGS), body[0][0], body, len(body[0][1]), is_data=_is_no_comment)


def _series_matrix(file: File, rows: Iterator[Row]) -> Layout:
    """GEO: lines that start with "!" describe the series and its samples, and enclose the table."""
    described: dict[str, list[str]] = {}
    has_begun, has_ended = False, False
    for header in rows:
        key, values = header[1][0], filled(header[1])[1:]
        if not key.startswith("!"):
            if has_begun or key == "ID_REF":
                break
        elif key == _GEO_BEGIN:
            has_begun = True
        elif key.startswith("!Sample_characteristics") and any(": " in cell for cell in values):
            # Each cell is "tag: value", and the samples need not list their tags in one order.
            for column, cell in enumerate(values, 1):
                tag, colon, value = cell.partition(": ")
                cells = described.setdefault(tag, []) if colon else []
                cells += [""] * (column + 1 - len(cells))
                cells[column] = value
        elif key.startswith("!Sample_"):
            described.setdefault(key.removeprefix("!Sample_"), ["", *values])
    else:
        raise file.error("this GEO series matrix ends before its table. Copy the file again")

    def is_data(cells: list[str]) -> bool:
        nonlocal has_ended
        has_ended |= cells[0] == _GEO_END
        return cells[0] != _GEO_END

    def check(grid: Grid) -> None:
        if has_begun and not has_ended:
            raise file.error(
                f"the table is not closed by {_GEO_END}, so the file may be cut short. Copy it "
                "again, or add that line",
                grid.lines[-1],
            )

    following = list(islice(rows, 1))
    if following and following[0][1][0] == _GEO_END:
        raise file.error(
            "this GEO series matrix describes its samples, but holds no values. For sequencing "
            "data they are in the series' supplementary files",
            header[0],
        )
    return stated_layout(
        file,
        "GEO series matrix",
        header,
        chain(following, rows),
        {0: Role.NAMES},
        described,
        is_data,
        check,
    )


def _gct(file: File, rows: Iterator[Row]) -> Layout:
    """The second line counts the rows and columns of data, and in 1.3 those of annotations."""
    top = list(islice(rows, 3))
    is_old = top[0][1][0] == "#1.2"
    sizes = " ".join(top[1][1]).split() if len(top) == 3 else []
    if len(sizes) not in ((2,) if is_old else (2, 4)) or not all(map(is_whole, sizes)):
        raise file.error(
            "the second line of a GCT file counts its rows and columns, and in version 1.3 their "
            "annotations too. Correct it",
            top[min(1, len(top) - 1)][0],
        )
    # Version 1.2 always has one column of annotations, the descriptions.
    count, samples, columns, lines = [*map(int, sizes), int(is_old), 0][:4]
    header = top[2]
    if len(filled(header[1])) != 1 + columns + samples:
        raise file.error(
            f"the header has {counted(len(filled(header[1])), 'cell')}, but the line above it "
            f"promises {1 + columns + samples:,}. Correct the counts",
            header[0],
        )

    def check(grid: Grid) -> None:
        if len(grid.lines) != count:
            raise file.error(
                f"this GCT file promises {counted(count, 'row')}, but has {len(grid.lines):,}. "
                "Correct the count, or copy the file again if it was cut short",
                top[1][0],
            )

    described = {
        cells[0]: ["" if cell == "-666" else cell for cell in cells]  # CMap's missing value.
        for _, cells in islice(rows, min(lines, 1 << 30))
    }
    stated = {0: Role.NAMES} | dict.fromkeys(range(1, 1 + columns), Role.ANNOTATION)
    return stated_layout(
        file, f"GCT {top[0][1][0][1:]}", header, rows, stated, described, check=check
    )


def _pcl(file: File, rows: Iterator[Row]) -> Layout:
    """Cluster 3.0's PCL and CDT: weights and orders stand before and above the data."""
    row = header = next(rows)
    described = {}
    for row in rows:
        if row[1][0] not in _PCL_ROWS:
            rows = chain([row], rows)
            break
        described[row[1][0]] = row[1]
    headings = header[1]
    # A CDT file starts with the labels of its tree's leaves, but Sleipnir heads its names "GID".
    has_leaves = headings[0] == "GID" and headings[1:3] != ["NAME", "GWEIGHT"]
    names = int(has_leaves or bool(re.fullmatch(r"GENE\d+X", row[1][0])))
    last = max([names, *(c for c, h in enumerate(headings) if h in (*_PCL_COLUMNS, "NAME"))])
    weights = described.get("EWEIGHT", [])
    if last == names and weights[names + 1 : names + 2] == [""]:  # The genes' descriptions.
        last += 1
    if any(is_number(cell) and rough_value(cell) != 1 for cell in weights[last + 1 :]):
        file.warn("the weights in the row EWEIGHT are not applied. Every column counts once")
    stated = dict.fromkeys(range(last + 1), Role.ANNOTATION) | {names: Role.NAMES}
    return stated_layout(file, "PCL", header, rows, stated, described)
