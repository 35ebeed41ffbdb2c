"""A table's cells in memory, whatever file they came from, before its columns have roles."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any

import numpy as np

from linkwood.io.file import Input
from linkwood.io.options import option
from linkwood.io.tables.selection import find_columns
from linkwood.io.tables.text_column import TextColumn
from linkwood.io.text.numerals import (
    MissingMarks,
    NotANumberError,
    is_missing,
    is_number,
    rough_value,
    to_numbers,
    why_not_a_number,
)
from linkwood.runtime.arrays import Array, Floats
from linkwood.runtime.wording import shown

#: The rows from which facts about a column's values are taken.
SAMPLE_ROWS = 2000
#: Keeping a column as text, or searching it for any value, costs little below this many columns.
FEW_COLUMNS = 200
_TRUTH = {"false": "0", "true": "1"}


class Role(Enum):
    """What a column is for."""

    #: It holds the names, or a part of each.
    NAMES = auto()
    #: It numbers or names the rows, and gives the names if no column of text does.
    INDEX = auto()
    #: The same, if it differs in every row.
    IDENTIFIER = auto()
    #: Text, which may give the names.
    TEXT = auto()
    #: The same, and Gower's distance uses it.
    CATEGORY = auto()
    #: It describes the rows, and gives no names.
    ANNOTATION = auto()
    EMPTY = auto()
    FEATURE = auto()
    #: A feature that is 1 where the cell is filled, and 0 elsewhere.
    PRESENCE = auto()
    WEIGHTS = auto()
    #: The columns of a pair list.
    END = auto()
    VALUE = auto()


@dataclass
class Grid:
    """Each column is in ``texts``, in ``lists``, or else in ``numbers``."""

    file: Input
    header: list[str] | None
    header_line: int | None
    #: (rows, columns), with NaN for a missing cell. ``convert`` fills in a column of text.
    numbers: Array
    texts: dict[int, TextColumn]
    #: Each row's line in the file.
    lines: Array
    decimal_mark: str = "."
    #: Arrow's columns that have a list of numbers in each cell, as a ``vectors.Lists``.
    lists: dict[int, Any] = field(default_factory=dict)
    #: The roles that the file's format states.
    stated: dict[int, Role] = field(default_factory=dict)
    #: The columns that are stored as categories, each with its levels if they are ordered.
    categories: dict[int, list[str] | None] = field(default_factory=dict)
    #: The columns of ``texts`` that Arrow stores as numbers.
    typed_numbers: set[int] = field(default_factory=set)
    #: The tool whose layout the table has, or "".
    tool: str = ""
    #: Rows that describe the columns, by name, with a cell for each column.
    annotation_rows: dict[str, list[str]] = field(default_factory=dict)
    #: Set if ``numbers`` took in allele calls such as INF-7: the error, if these are no alleles.
    error_unless_alleles: ValueError | None = None
    #: Whether those calls included chewBBACA's codes.
    has_allele_codes: bool = False
    #: Columns as they name rows: with the marks of ``na=`` as typed, or with numbers spelt out.
    spelt: dict[int, TextColumn] = field(default_factory=dict)
    #: The columns of text before the first of ``numbers``, which is then a frame's own array.
    offset: int = 0

    @property
    def width(self) -> int:
        return self.offset + self.numbers.shape[1]

    def heading(self, column: int) -> str:
        return self.header[column] if self.header else ""

    def title(self, column: int) -> str:
        return column_title(self.header, column)

    def named(self, name: str) -> list[int]:
        """The columns that this option names."""
        return find_columns(self.file, self.header, self.width, name)

    def text(self, column: int) -> TextColumn:
        """Any column as text. One that was read as numbers has lost its spelling."""
        if column in self.lists:
            raise self.file.error(f"{self.title(column)} holds lists, which cannot be names")
        if column not in self.texts and column not in self.spelt:
            codes, cells = TextColumn.of_numbers(self.values(column))
            cells = [cell.replace(".", self.decimal_mark) for cell in cells]
            self.spelt[column] = TextColumn(codes, cells)
        return self.spelt.get(column) or self.texts[column]

    def values(self, columns: int | list[int]) -> Array:
        """The numbers of one column or of several. A run of columns is not copied."""
        return self.numbers[:, as_slice(np.subtract(columns, self.offset))]

    def sample(self, column: int) -> Floats:
        """The numbers in evenly spaced rows, with NaN for any other cell."""
        step = max(1, len(self.lines) // SAMPLE_ROWS)
        if (text := self.texts.get(column)) is None:
            return self.values(column)[::step].astype(np.float64)
        cells = [text.distinct[code] for code in text.codes[::step].tolist()]
        try:
            return to_numbers(cells, self.decimal_mark)
        except NotANumberError:
            return np.array([rough_value(c) if is_number(c) else np.nan for c in cells])

    def holds_numbers(self, column: int) -> bool:
        if column in self.texts:
            return is_numeric(self.texts[column])
        return column not in self.lists

    def line_of(self, column: int, cell: str) -> int:
        """The first line with this text in the column."""
        text = self.text(column)
        return self.lines[text.first_rows()[text.distinct.index(cell)]]

    def take(self, rows: Array) -> "Grid":
        """Some rows of a grid that has no lists."""
        self.file.typed = self.file.typed and self.file.typed._replace(taken=rows)
        texts = {column: text.take(rows) for column, text in self.texts.items()}
        lines = self.lines[rows]
        return replace(self, numbers=self.numbers[rows], texts=texts, spelt={}, lines=lines)

    def blank_missing(self) -> None:
        """Empty the cells that ``na=`` marks, wherever they do not serve as names."""
        marks = MissingMarks(self.file)
        self.numbers = marks.in_values(self.numbers)
        for column, lists in self.lists.items():
            self.lists[column] = lists._replace(values=marks.in_values(lists.values))
        for column, text in self.texts.items():
            cells = ["" if marks.has(cell, self.decimal_mark) else cell for cell in text.distinct]
            if cells != text.distinct:
                codes, distinct = TextColumn.of(cells)
                self.spelt[column], self.texts[column] = (
                    text,
                    TextColumn(codes[text.codes], distinct),
                )

    def release(self) -> None:
        """Free the cells, once the reader has taken what it needs."""
        self.numbers = np.empty((0, self.width - self.offset))
        self.texts.clear()
        self.lists.clear()
        self.spelt.clear()

    def convert(self, column: int) -> None:
        """Fill in the numbers of a column that was kept as text."""
        if text := self.texts.get(column):
            cells = text.distinct
            if is_truth(text):
                cells = [_TRUTH.get(cell.lower(), "") for cell in cells]
            try:
                self.numbers[:, column] = to_numbers(cells, self.decimal_mark)[text.codes]
            except NotANumberError as stray:
                cell = cells[stray.index]
                line = self.line_of(column, cell)
                raise not_a_number(
                    self.file, self.header, column, cell, self.decimal_mark, line
                ) from None


def is_truth(text: TextColumn) -> bool:
    """Whether a column holds true and false, and nothing else."""
    return all(cell.lower() in _TRUTH or is_missing(cell) for cell in text.distinct)


def is_numeric(text: TextColumn) -> bool:
    """Whether a column holds at least as many numbers as words, or many more distinct ones."""
    step = max(1, len(text.codes) // SAMPLE_ROWS)
    cells = [text.distinct[code] for code in text.codes[::step].tolist()]
    if "".join(cells).isdecimal():  # A column of row numbers is asked about many times.
        return True
    present = [cell for cell in cells if not is_missing(cell)] or [
        cell for cell in text.distinct if not is_missing(cell)
    ]
    numbers = [cell for cell in present if is_number(cell)]
    # A word such as "ND" may stand in for most of the measurements.
    return 2 * len(numbers) >= max(len(present), 1) or 3 * len(set(numbers)) > 2 * len(set(present))


def column_title(header: list[str] | None, column: int) -> str:
    return f"column {shown(header[column]) if header and header[column] else column + 1}"


def not_a_number(
    file: Input, header: list[str] | None, column: int, cell: str, mark: str, line: int
) -> ValueError:
    fault = f"{why_not_a_number(cell, mark)}, but {column_title(header, column)} holds numbers"
    if line in file.header_lines:
        others = ",".join(map(str, sorted(file.header_lines[1:])))
        advice = f"if the header has several {file.unit}s, keep one with "
        advice = f"Correct it, or {advice}{option('skip_rows', others)}"
        return file.error(f"{fault}. {advice}", line)
    return file.error(
        f"{fault}. Correct it, mark it as missing with {option('na')}, or leave out the column "
        f"with {option('exclude')}"
        + ("" if file.is_frame else f" or the {file.unit} with {option('skip_rows', str(line))}")
        + (f". If the column holds names, give {option('label')}" if column == 0 else ""),
        line,
    )


def as_slice(columns: Array) -> Any:
    """A run of columns as a slice, which NumPy reads without a copy."""
    if columns.ndim and len(columns) and (np.diff(columns) == 1).all():
        return slice(columns[0], columns[-1] + 1)
    return columns.astype(np.intp)[()]
