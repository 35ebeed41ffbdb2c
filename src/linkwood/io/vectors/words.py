"""Word vectors as text: on each line a word and its numbers, parted by single spaces.

word2vec, fastText and gensim put the counts of words and dimensions on a first line, and GloVe does
not. Nothing is quoted or commented, so ``"``, ``#`` and ``NA`` are words like any other.
"""

import re

import numpy as np

from linkwood.io.arrays import array_table
from linkwood.io.dataset import Dataset
from linkwood.io.file import File
from linkwood.io.matrices.checks import numbers_on_line
from linkwood.io.matrices.square import matrix_dataset
from linkwood.io.tables.square import as_square
from linkwood.io.tables.table import observations
from linkwood.io.text.lines import Text, numbered_lines
from linkwood.io.text.numerals import NotANumberError, is_number, is_word, to_numbers
from linkwood.runtime.arrays import Floats
from linkwood.runtime.wording import counted

#: The narrowest of the published GloVe vectors. Tables with no header are seldom as wide.
_MIN_EMBEDDING_WIDTH = 25
#: At the start of a line, a word that a table's reader would take for syntax: one with a single
#: quote in it, or one of nothing but punctuation.
_SYNTAX_WORD = re.compile(rb'\n(?:[^ "\n]*+"[^ "\n]*+|[!-/:-@\[-`{-~]++) [-+.0-9]')
_TABLE_SYNTAX = ("label", "header", "decimal", "separator")


def read_word2vec(text: Text) -> Dataset | None:
    file, (line, counts) = text.file, next(text.lines())
    count, width = map(int, counts.split())
    values = _leading_values(text.head[1:], width)
    if values is None or file.options.given(*_TABLE_SYNTAX):
        return None
    if width == 1 and not is_word(text.head[1].split()[0]):
        return None  # A table of two columns.
    if count == width and file.options.format != "table" and _may_be_matrix(values):
        return None  # A PHYLIP matrix whose count is doubled.
    if count < width == 2 and len(text.head) > 2:
        return None  # R's header over columns that are numbered 1 and 2.
    names, lines, values = _rows(text, line + 1, width)
    if len(names) != count:
        raise file.error(
            f"the first line promises {counted(count, 'word')}, but {len(names):,} follow. "
            "Correct it, or copy the file again if it was cut short",
            line,
        )
    file.require_distinct(names, lines)
    file.notes.append("word2vec")
    return observations(file, array_table(file, values, names, lines))


def read_glove(text: Text) -> Dataset | None:
    """GloVe is also a table with no header, so only what is plainly word vectors is read here."""
    file, width = text.file, len(_cells(text.head[0])) - 1
    values = _leading_values(text.head, width)
    if values is None or file.options.given(*_TABLE_SYNTAX):
        return None
    words = [_cells(line)[0] for line in text.head]
    is_quoted = all(re.fullmatch('".*"', word) for word in words[-2:])
    if (
        is_quoted
        or not any(is_word(word) for word in words[1:])
        or (values[0] == values[0].round()).all()
    ):
        return None
    rises = values[0, 1:] > values[0, :-1]  # Headings that are numbers are in order.
    is_embedding = width >= _MIN_EMBEDDING_WIDTH and values[0].min() < 0 < values[0].max()
    is_embedding &= bool(rises.any() and not rises.all())
    has_syntax = any(_SYNTAX_WORD.search(b"\n" + chunk) for _, chunk in text.chunks())
    if not (is_embedding or (has_syntax and words[0] != "#")):
        return None
    try:
        names, lines, values = _rows(text, 1, width)
    except ValueError:
        if is_embedding and has_syntax:
            raise
        return None
    file.require_distinct(names, lines)
    table = array_table(file, values, names, lines)
    if file.options.format != "table" and (square := as_square(file, table)):
        return matrix_dataset(file, square)
    file.notes.append("word vectors")
    return observations(file, table)


def _cells(line: str) -> list[str]:
    """Only ASCII white space parts cells: a no-break space is a word in some vocabularies."""
    return re.split("[ \t]+", line.strip(" \t"))


def _leading_values(head: list[str], width: int) -> Floats | None:
    """The numbers of the first lines, if those are a word and ``width`` numbers.

    The last of three or more lines is not judged, since that is where a file is cut short.
    """
    rows = [_cells(line)[1:] for line in head[: max(2, len(head) - 1)]]
    if not rows or not width or any(len(row) != width or not is_number(row[0]) for row in rows):
        return None
    try:
        return np.array([to_numbers(row, ".") for row in rows])
    except NotANumberError:
        return None


def _may_be_matrix(rows: Floats) -> bool:
    """Whether the leading square is symmetric, or has a diagonal that is mostly 0, 1 or 100."""
    corner = rows[:, : len(rows)][: rows.shape[1]]
    is_constant = any(2 * (corner.diagonal() == top).sum() > len(corner) for top in (0, 1, 100))
    return is_constant or (len(corner) > 1 and np.array_equal(corner, corner.T, equal_nan=True))


def _rows(text: Text, start: int, width: int) -> tuple[list[str], list[int], Floats]:
    # A value takes two characters or more, so a false width cannot make the array large.
    values = np.empty((min(text.line_count, text.size // (2 * width) + 1), width))
    names: list[str] = []
    lines: list[int] = []
    for first, chunk in text.chunks(start):
        rows = [(line, row) for line, row in numbered_lines(first, chunk) if row.strip(" \t")]
        if rows:
            words, block = _parse_plain(rows, width) or _parse_with_care(text.file, rows, width)
            values[len(names) : len(names) + len(rows)] = block
            names += words
            lines += [line for line, _ in rows]
    return names, lines, values[: len(names)]


def _parse_plain(rows: list[tuple[int, str]], width: int) -> tuple[list[str], Floats] | None:
    """NumPy's parser, for lines whose first space ends the word. None if any line is otherwise."""
    words, _, numbers = zip(*(row.partition(" ") for _, row in rows), strict=True)
    if not numbers[0].strip():  # NumPy would warn of empty input.
        return None
    try:
        block = np.loadtxt(numbers, comments=None, ndmin=2)
    except ValueError:
        return None
    return (list(words), block) if block.shape == (len(rows), width) and all(words) else None


def _parse_with_care(
    file: File, rows: list[tuple[int, str]], width: int
) -> tuple[list[str], Floats]:
    """The last ``width`` cells are the numbers, since a few of GloVe's words hold spaces."""
    words, block = [], []
    for line, row in rows:
        cells = _cells(row)
        if len(cells) <= width or (len(cells) > width + 1 and is_number(cells[-width - 1])):
            raise file.error(
                f"this line has {counted(len(cells) - 1, 'value')} after its word, but the others "
                f"have {width:,}. Correct it, or copy the file again if it was cut short",
                line,
            )
        words.append(" ".join(cells[:-width]))
        block.append(numbers_on_line(file, cells[-width:], line))
    return words, np.array(block)
