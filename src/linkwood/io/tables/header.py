"""Where a table starts: which of its first rows are titles, the header, and data."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import takewhile
from typing import NamedTuple

from linkwood.io.file import File, Input
from linkwood.io.options import option
from linkwood.io.tables.alleles import CODE, HASH
from linkwood.io.tables.categories import text_advice
from linkwood.io.tables.grid import Grid, Role
from linkwood.io.tables.headings import Heading, meanings
from linkwood.io.tables.numeric_header import counts_up, heads_categories, is_header
from linkwood.io.tables.vectors import PRESENCE_METRICS, starts_a_list
from linkwood.io.text.numerals import MissingMarks, Row, is_number, is_word
from linkwood.runtime.wording import counted

#: A table's layout is settled by its first cells, but by no fewer rows than this.
SAMPLE_CELLS, _FEWEST_ROWS = 20_000, 12
#: A long cell counts as one more for this many characters, so that embeddings keep a sample small.
_CELL_SIZE = 32
#: The search for the header looks at no more numeric columns than this, nor at more rows.
_MOST_COLUMNS, _MOST_ROWS = 60, 200
#: The rows that show which columns are numeric.
_TYPICAL_ROWS = 30
#: One row below more lines than this, which are neither comments nor a header, is not a table.
_MOST_TITLES = 3
#: Fewer hexadecimal digits may well be a heading or a name, and not the hash of an allele.
_HASH_DIGITS = 16
#: Every cell that ``_as_numbers`` changes has one of these in it.
_SPECIAL = re.compile(
    r"[\[({]|[, ]-?\d+\.|INF-|LNF|PLOT|LOTSC|NIPH|PAMA|A[LS]M|[a-fA-F][0-9a-fA-F]{7}"
)


class Layout(NamedTuple):
    #: A heading for each column, or None.
    header: list[str] | None
    header_line: int | None
    #: The sampled rows of data.
    body: list[Row]
    width: int
    #: For a tool's own layout: the columns that are no data, a test that tells rows of data from
    #: the tool's other rows, and what completes and checks the finished grid.
    annotations: tuple[int, ...] = ()
    is_data: Callable[[list[str]], bool] | None = None
    finish: Callable[[Grid], None] | None = None


def sample_rows(rows: Iterable[Row]) -> list[Row]:
    sample, size = [], 0
    for row in rows:
        sample.append(row)
        size += len(row[1]) + max(map(len, row[1])) // _CELL_SIZE
        if size > SAMPLE_CELLS and len(sample) >= _FEWEST_ROWS:
            break
    return sample


def filled(cells: list[str]) -> list[str]:
    """The cells up to the last that is not empty."""
    stop = len(cells)
    while stop and not cells[stop - 1]:
        stop -= 1
    return cells[:stop]


def find_layout(file: File, rows: list[Row]) -> Layout:
    """Split the first rows of a table into what stands above it, its header and its data."""
    marks = MissingMarks(file)
    numeric_rows = _as_numbers([(line, marks.in_cells(cells)) for line, cells in rows])
    if not any(any(map(is_number, cells)) for _, cells in numeric_rows[-_MOST_ROWS:]):
        if _may_need_no_numbers(file, rows):
            return plain_layout(file, rows)
        width = len(rows[0][1])
        columns = zip(*(cells for _, cells in rows[1:] if len(cells) == width), strict=True)
        raise file.error(
            "there are no numbers to cluster. A table needs rows with a numeric column; if it has "
            f"them, say what divides its cells with {option('separator')}"
            + text_advice(len(set(cells)) / len(cells) for cells in columns),
            rows[0][0],
        )
    sample = _Sample(file, numeric_rows)
    top, has_header = sample.find_top()
    titles = [row for row in rows[:top] if not row[1][0].startswith("#")]
    if len(titles) > _MOST_TITLES and len(rows) - top - has_header == 1:
        raise file.error(
            f"only this row, below {counted(top, 'other ' + file.unit)}, looks like data, so this "
            "is not a table. If it is one, remove the lines above it",
            rows[-1][0],
        )
    if has_header:
        file.header_lines = sample.header_lines(top)
    return _layout_from(file, rows, top, has_header, sample.width)


def _may_need_no_numbers(file: File, rows: list[Row]) -> bool:
    """Whether the metric takes text, or the cells are true and false, or genes that are present."""
    metric = file.options.metric or ""
    if metric in ("gower", "alleles") or PRESENCE_METRICS.fullmatch(metric):
        return True
    has_truths = any(cell.lower() == "true" for _, cells in rows for cell in cells)
    return has_truths or any(meanings(cell) & Heading.PANGENOME for cell in rows[0][1][:3])


def plain_layout(file: File, rows: list[Row]) -> Layout:
    """For a table that may have no numbers: it starts at the first row that spans it."""
    width = Counter(len(cells) for _, cells in rows[-_MOST_ROWS:][::-1]).most_common(1)[0][0]
    used = max(len(filled(cells)) for _, cells in rows[len(rows) // 2 :])
    spanning = (
        index
        for index, (_, cells) in enumerate(rows)
        if len(filled(cells)) >= used - (len(cells) < width) and not cells[0].startswith("##")
    )
    return _layout_from(file, rows, next(spanning, 0), file.options.header is not False, width)


def stated_layout(
    file: Input,
    tool: str,
    header: Row,
    rows: Iterator[Row],
    stated: dict[int, Role],
    annotation_rows: dict[str, list[str]],
    is_data: Callable[[list[str]], bool] | None = None,
    check: Callable[[Grid], None] | None = None,
) -> Layout:
    """The layout of a table whose tool states the roles of its rows and columns."""
    line, headings = header[0], filled(header[1])
    body = sample_rows(row for row in rows if is_data is None or is_data(row[1]))
    if not body:
        raise file.error("there is a header, but no data below it", line)
    width = len(headings)
    padded = {name: (cells + [""] * width)[:width] for name, cells in annotation_rows.items()}

    def finish(grid: Grid) -> None:
        grid.tool, grid.stated, grid.annotation_rows = tool, stated, padded
        if check:
            check(grid)

    return Layout(headings, line, body, width, tuple(stated), is_data, finish)


def _as_numbers(rows: list[Row]) -> list[Row]:
    """The rows with a number for each list, allele code and hash, since those are data too."""

    def as_number(cell: str, column: int, is_first_row: bool) -> str:
        if starts_a_list(cell):
            return "0.5"
        if column and (len(cell) >= _HASH_DIGITS and HASH.fullmatch(cell)):
            return "1"
        may_be_heading = is_first_row and not cell.startswith("INF-")
        return "1" if column and CODE.fullmatch(cell) and not may_be_heading else cell

    return [
        (line, [as_number(cell, column, not index) for column, cell in enumerate(cells)])
        if not 2 * _MOST_ROWS <= index < len(rows) - _MOST_ROWS  # No other rows are looked at.
        and _SPECIAL.search("\t".join(cells[: 2 * _MOST_COLUMNS]))
        else (line, cells)
        for index, (line, cells) in enumerate(rows)
    ]


def _layout_from(file: File, rows: list[Row], top: int, has_header: bool, width: int) -> Layout:
    if top:
        file.notes.append(f"skipped {counted(top, file.unit)} above the table")
    if not has_header:
        return Layout(None, None, rows[top:], len(rows[top][1]))
    (line, header), body = rows[top], rows[top + 1 :]
    if not body:
        raise file.error("there is a header, but no data below it", line)
    # NumPy's savetxt puts "# " before the header.
    header = header[1:] if header[0] == "#" and len(header) == width + 1 else header
    header = [header[0].removeprefix("# "), *header[1:]]
    used = max(len(filled(cells)) for _, cells in body)
    if len(filled(header)) == used - 1 and len(header) == width - 1:  # As R's write.table does.
        header = ["", *header]
    elif len(filled(header)) <= width and used <= len(header):
        header = (header + [""] * width)[:width]
    return Layout(header, line, body, len(header))


class _Sample:
    """The first rows, and the shape of a typical row of data among them."""

    def __init__(self, file: File, rows: list[Row]) -> None:
        self.file, self.rows = file, rows
        typical = [cells for _, cells in rows[-_MOST_ROWS:] if any(map(is_number, cells))]
        widths = Counter(len(cells) for cells in typical if not cells[0].startswith("#"))
        self.width = (widths or Counter(map(len, typical))).most_common(1)[0][0]
        self.typical = [cells for cells in typical if len(cells) == self.width][-_TYPICAL_ROWS:]
        self.numeric: list[int] = []
        for column, cells in enumerate(zip(*self.typical, strict=True)):
            if sum(map(is_number, cells)) >= max(sum(map(is_word, cells)), 1):
                self.numeric.append(column)
                if len(self.numeric) == _MOST_COLUMNS:
                    break

    def find_top(self) -> tuple[int, bool]:
        """The index of the table's first row, and whether that is a header."""
        stated = self.file.options.header
        titles = 0  # The rows before this one surely hold no data.
        commented = None  # A last comment that has the shape of a header.
        for index, (_, cells) in enumerate(self.rows):
            values = self._values(cells)
            words, numbers = sum(map(is_word, values)), sum(map(is_number, values))
            if any(values) and not words and len(cells) >= self.width - 1:
                if titles < index:  # No header came, so the odd rows above belong to the table.
                    last = filled(self.rows[titles][1])[-1]
                    return titles, not is_number(last) if stated is None else stated
                if commented is not None and stated is not False and not self._is_header(index):
                    return commented, True
                return index, self._decide_header(index) if stated is None else stated
            if cells[0].startswith("#"):
                commented = index if self._is_commented_header(cells) else None
                titles += titles == index
            elif not self._spans_table(cells):
                is_sparse = len(filled(cells)) == 1 or 2 * sum(map(bool, cells)) <= self.width
                titles += titles == index and is_sparse and not any(map(is_number, cells))
            elif self._is_title_above_header(index):
                titles += titles == index
            elif stated is not None:
                return index, stated
            else:
                is_worded = words > numbers or words == numbers > 1
                return index, is_worded or self._decide_header(index, has_words=True)
        return 0, bool(stated)

    def header_lines(self, top: int) -> list[int]:
        """From the header to the first number, with the row of most distinct headings first."""
        below = takewhile(
            lambda row: not any(map(is_number, self._values(row[1]))), self.rows[top + 1 :]
        )
        rows = sorted([self.rows[top], *below], key=lambda row: -len(set(filled(row[1]))))
        return [line for line, _ in rows]

    def _values(self, cells: list[str]) -> list[str]:
        """What a row has in the numeric columns, if it is a header or data."""
        if len(cells) == self.width - 1 and cells[0]:
            cells = ["", *cells]
        elif len(cells) == self.width + 1 and cells[0] == "#":
            cells = cells[1:]
        return [cells[column] if column < len(cells) else "" for column in self.numeric]

    def _spans_table(self, cells: list[str]) -> bool:
        values = self._values(cells)
        needed = [cell for column, cell in zip(self.numeric, values, strict=True) if column]
        if not needed and self.width > 2 and len(filled(cells)) == 1:
            return False  # A title, above a table whose only numbers are in its first column.
        return any(values) and all(needed) and len(filled(cells)) <= self.width + 1

    def _is_commented_header(self, cells: list[str]) -> bool:
        if not self._spans_table(cells) or len(cells) < self.width:
            return False
        if cells[0] != "#":
            return len(filled(cells)) <= self.width
        names = [row[0] for row in self.typical]
        return len(cells) > self.width or 0 not in self.numeric or counts_up(names)

    def _is_title_above_header(self, index: int) -> bool:
        """A title may have as many words as the table has columns."""
        if index + 1 == len(self.rows):
            return False
        (line, cells), (next_line, following) = self.rows[index : index + 2]
        stands_apart = len(cells) != self.width or (next_line > line + 1 and len(self.numeric) > 1)
        is_worded = all(is_word(cell) for cell in self._values(following) if cell)
        return stands_apart and is_worded and self._spans_table(following)

    def _body(self, index: int) -> list[list[str]]:
        below = self.rows[index + 1 :][:_MOST_ROWS]
        return [cells for _, cells in below if len(cells) == self.width]

    def _is_header(self, index: int) -> bool | None:
        if not (body := self._body(index)) or self.file.options.format == "pairs":
            return False
        return is_header(self.rows[index][1], body, self.numeric)

    def _decide_header(self, index: int, has_words: bool = False) -> bool:
        """Whether a first row with numbers in it is a header. Stops if it could be either."""
        verdict, (line, cells) = self._is_header(index), self.rows[index]
        advice = f"Say which with {option('header', True)} or {option('header', False)}"
        if verdict is None or (has_words and not verdict):
            raise self.file.error(f"this row could be a header or data. {advice}", line)
        if not verdict and self.width > 3 and heads_categories(cells, self._body(index)):
            self.file.warn(
                f"{self.file.unit} {line} is taken for data, but may be a header. {advice}"
            )
        return verdict
