"""Rows of text, from a file or a workbook, as a grid. Numbers are converted as they stream past."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from linkwood.io.dataset import TypedTable
from linkwood.io.file import Input
from linkwood.io.tables import alleles
from linkwood.io.tables.grid import FEW_COLUMNS, Grid, as_slice, not_a_number
from linkwood.io.tables.header import Layout, filled
from linkwood.io.tables.headings import Heading, column_meanings, meanings, paired_columns
from linkwood.io.tables.selection import find_columns
from linkwood.io.tables.text_column import TextColumn
from linkwood.io.tables.vectors import may_be_bits, starts_a_list
from linkwood.io.text import delimited
from linkwood.io.text.delimited import Delimited
from linkwood.io.text.numerals import (
    DecimalMark,
    MissingMarks,
    NotANumberError,
    Row,
    is_missing,
    is_number,
    is_whole,
    printed_decimals,
    to_numbers,
)
from linkwood.runtime.arrays import Array, Floats
from linkwood.runtime.wording import counted

#: The cells that are converted at a time.
BATCH_CELLS = 1 << 16
#: Keeping a column as text costs little below this many rows.
_FEW_ROWS = 50_000
#: Mash writes the widest pair list that has no header.
_MASH_WIDTH = 5
#: A float64 holds any whole number of this many digits.
_EXACT_DIGITS = 15
#: A number with a fraction of two digits or more, which is seldom a name.
_MEASUREMENT = re.compile(r"-?\d+\.\d+[1-9]0*")
_NAMING = Heading.INDEX | Heading.SEQUENCE_TYPE | Heading.CHROMOSOME
_NAMING |= Heading.GENE_ID | Heading.DATABASE | Heading.OTHER_ID
_PAIR_VALUE = Heading.DISTANCE | Heading.SIMILARITY | Heading.SCORE


def text_grid(source: Delimited, layout: Layout, all_text: bool = False) -> Grid:
    text, start = source.text, layout.body[0][0]
    if layout.header and layout.header[0] == "":
        source.check_single_column(layout.header[1:], layout.body)
    if all_text:
        textual, mark = list(range(layout.width)), "."
    else:
        textual = _textual_columns(source.file, layout, text.line_count)
        decimal = _weighed(source.file, layout, source.separator)
        may_hide_commas = text.has_quotes if source.separator == "," else text.has_commas
        # Python writes lists with decimal points, and a search of them would double the time.
        has_lists = source.separator == "," and any(map(starts_a_list, layout.body[0][1]))
        if not (decimal.proven or has_lists) and (may_hide_commas or source.separator == ";"):
            rows = source.marked_rows(start)
            decimal.weigh(((line, _measured(layout, cells)) for line, cells in rows), enough=1)
        mark = decimal.decide()
    # No row is shorter than its separators, so a false header cannot make the array large.
    capacity = min(text.line_count - start + 1, text.size // max(layout.width - 1, 1) + 1)
    builder = _Builder(source.file, layout, textual, mark, capacity)
    shortcut = builder.shortcut(source.separator) if text.size >= delimited.BULK_SIZE else None
    return _keeping_cells(
        builder.build(source.parts(start, shortcut)), lambda: source.parts(start, None)
    )


def rows_grid(file: Input, layout: Layout, rows: list[Row], all_text: bool = False) -> Grid:
    """The grid of rows that are already in memory, and whose decimal mark is settled."""
    rows = [row for row in rows if row[0] >= layout.body[0][0]]
    textual = list(range(layout.width)) if all_text else _textual_columns(file, layout, len(rows))
    mark = _weighed(file, layout, "").decide()
    return _keeping_cells(
        _Builder(file, layout, textual, mark, len(rows)).build(rows), lambda: rows
    )


def _keeping_cells(grid: Grid, rows: Callable[[], Iterable[Row]]) -> Grid:
    """The rows are read again when they are wanted, so that their text need not be held."""
    if grid.file.options.keeps_cells:
        lines, width = set(grid.lines.tolist()), grid.width

        def typed() -> Iterator[list[str]]:
            return ((cells + [""] * width)[:width] for line, cells in rows() if line in lines)

        grid.file.typed = TypedTable(grid.header and list(grid.header), typed, len(lines))
    return grid


def naming_columns(
    file: Input, header: list[str] | None, width: int, first_row: Sequence[str] = ()
) -> set[int]:
    """The columns whose heading or option suggests names, so that their spelling must be kept."""
    named = {*find_columns(file, header, width, "label")}
    chosen = find_columns(file, header, width, "columns")
    if len(chosen) == 3 and file.options.format == "pairs":
        named.update(chosen[:2])
    found = column_meanings(header)
    # Beside a chromosome or a gene, a position may be "." or a list such as "10;500".
    is_located = any(
        m & (Heading.CHROMOSOME | Heading.GENE_ID | Heading.GENE) for m in found.values()
    )
    naming = _NAMING | Heading.POSITION | Heading.LENGTH if is_located else _NAMING
    named.update(column for column, meaning in found.items() if meaning & naming)
    for ends, kind in paired_columns(header).items():
        cells = [first_row[column] for column in ends if column < len(first_row)]
        if kind and not any(map(_MEASUREMENT.fullmatch, cells)):  # As under the wind's "u" and "v".
            named.update(ends)
    return named


def _measured(layout: Layout, cells: list[str]) -> list[str]:
    """The cells that have a say in the decimal mark. Names such as 1.10 have none."""
    return cells[max(layout.annotations, default=0) + 1 :]


def _weighed(file: Input, layout: Layout, separator: str) -> DecimalMark:
    """The sample's evidence for a decimal mark. Columns that may hold names speak last."""
    body = layout.body
    file.decimals = printed_decimals(cell for _, cells in body for cell in cells[1:3])
    decimal = DecimalMark(file, separator)
    if _may_be_pairs(file, layout):
        decimal.weigh((line, cells[2:]) for line, cells in body)
    if not decimal.proven:
        decimal.weigh((line, _measured(layout, cells)) for line, cells in body)
    is_index = layout.annotations or (layout.header and meanings(layout.header[0]) & Heading.INDEX)
    if not decimal.proven and not is_index:
        decimal.weigh((line, cells[:1]) for line, cells in body)
    return decimal


def _may_be_pairs(file: Input, layout: Layout) -> bool:
    body = [cells for _, cells in layout.body if len(cells) > 2]
    shared = {cells[0] for cells in body} & {cells[1] for cells in body}
    return file.options.format == "pairs" or bool(shared)


def _textual_columns(file: Input, layout: Layout, rows: int) -> list[int]:
    """The columns that are not plainly measurements."""
    header, width = layout.header, layout.width
    textual = naming_columns(file, header, width, layout.body[0][1])
    textual.update(find_columns(file, header, width, "exclude"), layout.annotations)
    chosen = set(find_columns(file, header, width, "columns"))
    marks = MissingMarks(file)
    body = [marks.in_cells(cells) for _, cells in layout.body if len(cells) >= width]
    start = int(bool(header and not header[0]))  # A pair's ends come after any index.
    is_narrow = width < FEW_COLUMNS
    is_valued = header and len(header) > start + 2 and meanings(header[start + 2]) & _PAIR_VALUE
    starts_with_words = not _all_numbers(tuple(cells[0] for cells in body))
    may_pair = width <= _MASH_WIDTH or is_valued or file.options.format == "pairs"
    are_pairs = (may_pair or starts_with_words) and _may_be_pairs(file, layout)
    if header and meanings(header[0]) & (Heading.NAME | Heading.IDENTIFIER):
        textual.add(0)
    loci: list[int] = []
    for column, cells in zip(range(width), zip(*body, strict=False), strict=False):
        may_name = column < start + 2 and (
            rows < _FEW_ROWS or are_pairs or (may_pair and any(map(is_whole, cells)))
        )
        is_empty = is_narrow and all(map(is_missing, cells))
        is_unused = is_narrow and chosen and column not in chosen
        has_long_digits = any(len(cell) > _EXACT_DIGITS and cell.isdigit() for cell in cells[:5])
        if may_name or is_empty or is_unused or has_long_digits:
            textual.add(column)
        elif not _all_numbers(cells):
            (loci.append if alleles.is_locus(cells) else textual.add)(column)
        elif is_narrow and may_be_bits(cells):
            textual.add(column)
    # Thousands of loci with codes among their numbers are converted as they are read.
    return sorted(textual.union(loci) if is_narrow else textual)


def _all_numbers(cells: tuple[str, ...]) -> bool:
    try:
        to_numbers(cells, ".")
    except NotANumberError:
        return all(is_number(cell) or is_missing(cell) for cell in cells)
    return True


class _Block(NamedTuple):
    lines: Array
    numbers: Floats
    texts: list[Any]


class _Builder:
    """Converts rows as they stream past, so that only their numbers are held."""

    def __init__(
        self, file: Input, layout: Layout, textual: list[int], mark: str, capacity: int
    ) -> None:
        self.file, self.layout, self.textual, self.mark = file, layout, textual, mark
        self.numeric = np.delete(np.arange(layout.width), textual)
        self.capacity, self.marks = capacity, MissingMarks(file)
        self.error_unless_alleles: ValueError | None = None
        self.has_allele_codes = False

    def shortcut(self, separator: str) -> Callable[[int, bytes], _Block | None]:
        from linkwood.io.text import bulk

        body = [cells for _, cells in self.layout.body if len(cells) == self.layout.width]
        may_pair = self.layout.width <= _MASH_WIDTH  # Names in pairs repeat, if only after a while.
        are_names = [
            not may_pair and len({cells[column] for cells in body}) == len(body)
            for column in self.textual
        ]

        def parse(first: int, chunk: bytes) -> _Block | None:
            read_words = self._numbers if self.marks.words else None
            read_words = self._allele_numbers if self.error_unless_alleles else read_words
            parsed = bulk.parse_chunk(
                chunk, separator, self.layout.width, self.textual, self.mark, read_words
            )
            if parsed is None:
                return None
            numbers, texts = parsed
            pairs = zip(texts, are_names, strict=True)
            texts = [bulk.name_chunk(cells) if is_names else cells for cells, is_names in pairs]
            return _Block(first + np.arange(len(numbers)), numbers, texts)

        return parse

    def build(self, parts: Iterable[Any]) -> Grid:
        layout = self.layout
        for row in layout.body:
            self._fitted(row)
        numbers = np.empty((self.capacity, layout.width))
        lines = np.empty(self.capacity, np.int64)
        parts_of: list[list[Any]] = [[] for _ in self.textual]
        count, places = 0, as_slice(self.numeric)
        for block in self._blocks(parts):
            rows = slice(count, count := count + len(block.lines))
            lines[rows], numbers[rows, places] = block.lines, block.numbers
            for column, part in zip(parts_of, block.texts, strict=True):
                column.append(part)
        texts = {column: TextColumn.joined(parts_of.pop(0)) for column in self.textual}
        grid = Grid(
            self.file,
            layout.header,
            layout.header_line,
            numbers[:count],
            texts,
            lines[:count],
            self.mark,
            error_unless_alleles=self.error_unless_alleles,
            has_allele_codes=self.has_allele_codes,
        )
        if layout.finish:
            layout.finish(grid)
        return grid

    def _blocks(self, parts: Iterable[Any]) -> Iterator[_Block]:
        batch: list[Row] = []
        is_data = self.layout.is_data
        for part in parts:
            if batch and (isinstance(part, _Block) or len(batch) * self.layout.width > BATCH_CELLS):
                yield self._converted(batch)
                batch = []
            if isinstance(part, _Block):
                yield part
            elif is_data is None or is_data(part[1]):
                batch.append(self._fitted(part))
        if batch:
            yield self._converted(batch)

    def _fitted(self, row: Row) -> Row:
        """The row with as many cells as the table has columns."""
        (line, cells), (header, header_line, body, width, *_) = row, self.layout
        if len(cells) == width:
            return row
        needed = len(filled(header)) if header else max(len(filled(c)) for _, c in body[:20])
        if len(filled(cells)) <= width and len(cells) >= min(needed, width):
            return line, (cells + [""] * width)[:width]  # Only empty cells come or go.
        model = f"the header on {self.file.unit} {header_line}" if header else f"line {body[0][0]}"
        remedy = (
            "Complete the row, or copy the file again if it was cut short"
            if len(cells) < width
            else "Put quotes around any cell that holds the separator"
        )
        raise self.file.error(
            f"this row has {counted(len(cells), 'cell')}, but {model} has {width:,}. {remedy}", line
        )

    def _converted(self, rows: list[Row]) -> _Block:
        numeric = self.numeric.tolist()
        cells = [row[column] for _, row in rows for column in numeric]

        def error_at(index: int) -> ValueError:
            row, column = divmod(index, len(numeric))
            place = self.file, self.layout.header, numeric[column]
            return not_a_number(*place, cells[index], self.mark, rows[row][0])

        try:
            numbers = self._numbers(cells)
        except NotANumberError as stray:
            error = error_at(stray.index)
            try:
                numbers = self._allele_numbers(cells)
            except NotANumberError as other:
                raise error_at(other.index) if self.has_allele_codes else error from None
            self.error_unless_alleles = self.error_unless_alleles or error
        texts = [[row[column] for _, row in rows] for column in self.textual]
        lines = np.array([line for line, _ in rows])
        return _Block(lines, numbers.reshape(len(rows), len(numeric)), texts)

    def _numbers(self, cells: Sequence[str]) -> Floats:
        return to_numbers(self.marks.in_cells(cells), self.mark)

    def _allele_numbers(self, cells: Sequence[str]) -> Floats:
        if not self.has_allele_codes and any(map(alleles.CODE.fullmatch, cells)):
            self.has_allele_codes = True
        return alleles.allele_numbers(self.marks.in_cells(cells), self.file.options.skip_missing)
