"""Columns with a whole vector in each cell: lists of numbers, and strings of bits."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from linkwood.io.options import option
from linkwood.io.tables.grid import Grid
from linkwood.io.tables.headings import plain
from linkwood.io.tables.selection import LIST_PLACE, option_entries
from linkwood.io.tables.text_column import TextColumn
from linkwood.io.text import delimited
from linkwood.io.text.numerals import is_missing
from linkwood.runtime.arrays import Array, Floats
from linkwood.runtime.pool import spans
from linkwood.runtime.wording import counted, shown

#: What Python, NumPy and PyTorch print around numbers, and the marks between them.
_WRAPPING = re.compile(
    r"(?:np|numpy)\.(?:float|u?int)\d+|array|tensor|\b(?:dtype|device|shape)=(?:\(.*?\)|[\w.':]+)"
)
_MARKS = str.maketrans("[](){},;", " " * 8)
_WORDS = {"None": "nan", "null": "nan", "NULL": "nan", "True": "1", "False": "0"}
_FIRST_VALUE = r"\s*(?:np\.\w+\()?(?:[-+]?\.?\d|nan\b|NaN\b|None\b|null\b|True\b|False\b)"
# A tuple needs a space after its comma, since "(1,234)" is a negative number to an accountant.
_LIST_START = re.compile(
    rf"(?:array\(|tensor\()?(?:\[\s*)+{_FIRST_VALUE}|\({_FIRST_VALUE}[^,]*, |\{{{_FIRST_VALUE}.*,"
)
#: Three or more decimals with no brackets around them, as ``" ".join`` writes a vector.
_BARE_LIST_START = re.compile(r"(-?\d+\.\d+(e[-+]?\d+)?(, ?| )){2}-?\d+\.\d")
_BITS = re.compile("[01]{2,}")
_VECTOR_HEADING = re.compile(r"(.* )?(emb|embeddings?|vec|vectors?)( .*)?")
_EMBEDDING_HEADING = re.compile(r"(.* )?(emb|embeddings?)")
_BITS_HEADING = re.compile(
    r"(.* )?(fps?|fingerprints?|bits|bit ?string|[ef]cfp|maccs|morgan)( .*)?"
)

#: Ones and zeros of one length are bits from this length on. Fewer may be numbers such as 1000.
_SURELY_BITS = 8
#: From this length on they are doubtful: bits only if they stand alone and one starts with 0.
_PERHAPS_BITS = 4
#: Metrics on presence and absence, under which a lone column of ones and zeros must be bits.
PRESENCE_METRICS = re.compile(
    "jaccard|tanimoto|dice|sorensen|hamming|matching|rogerstanimoto|russellrao|sokalsneath|yule"
)
#: The cells that decide what a column holds.
_SAMPLE = 200
#: The characters that show whether a cell starts a list.
_START = 100


class Lists(NamedTuple):
    """The lists of a column, one after another."""

    values: Floats
    #: Each row's count of values, which is 0 for a missing list.
    lengths: Array
    noun: str = "list"


def starts_a_list(cell: str) -> bool:
    return bool(_LIST_START.match(cell, 0, _START) or _BARE_LIST_START.match(cell, 0, _START))


def is_unread_embedding(grid: Grid, column: int) -> bool:
    """Whether a column is headed as an embedding, but holds something else, such as raw bytes."""
    text = grid.texts.get(column)
    if text is None or not _EMBEDDING_HEADING.fullmatch(plain(grid.heading(column))):
        return False
    return 2 * len(text.distinct) > len(text.codes)  # The name of a model would repeat.


def may_be_bits(cells: Sequence[str]) -> bool:
    """Whether the cells are all strings of ones and zeros, so that their spelling must be kept."""
    are_bits = all(_BITS.fullmatch(cell) or is_missing(cell) for cell in cells)
    return are_bits and not all(map(is_missing, cells))


def could_be_bits(text: TextColumn) -> bool:
    """Whether the cells are several runs of ones and zeros, of one length that leaves a doubt."""
    cells = [cell for cell in text.distinct[:_SAMPLE] if not is_missing(cell)]
    is_even = len(cells) > 2 and len(set(map(len, cells))) == 1
    return is_even and len(cells[0]) >= _PERHAPS_BITS and may_be_bits(cells)


def find_lists(grid: Grid, column: int, is_chosen: bool, is_alone: bool) -> Lists | None:
    """The lists or bits in a column's cells. ``is_alone`` says that no other holds numbers."""
    lists = grid.lists.get(column)
    if text := grid.texts.get(column):
        sample = [cell for cell in text.distinct[:_SAMPLE] if cell != "[]" and not is_missing(cell)]
        if sample and all(map(starts_a_list, sample[:3])):
            lists = _parsed_lists(grid, column, is_chosen)
        elif may_be_bits(sample) and _holds_bits(grid, column, is_alone):
            lists = _parsed_bits(text)
    return lists if lists is not None and lists.lengths.any() else None


def selected_places(grid: Grid, column: int, length: int) -> list[int]:
    """The places in a column of vectors that are left by options such as ``embedding[3]``."""
    named = {}
    for name in ("columns", "exclude"):
        entries = option_entries(grid.file, grid.header, name)
        matches = (LIST_PLACE.fullmatch(str(entry)) for entry in entries)
        named[name] = [int(m[2]) for m in matches if m and m[1] == grid.heading(column)]
    if max(named["columns"], default=0) >= length:
        raise grid.file.error(
            f"there is no column '{grid.heading(column)}[{max(named['columns'])}]'. "
            f"{option('columns')} takes places from 0 to {length - 1} in that list"
        )
    return [place for place in named["columns"] or range(length) if place not in named["exclude"]]


def is_vector(grid: Grid, column: int, lists: Lists) -> bool:
    """Whether the lists are meant to be equally long, even if one is not."""
    lengths = lists.lengths[lists.lengths > 0]
    if lists.noun != "list" or _VECTOR_HEADING.fullmatch(plain(grid.heading(column))):
        return True
    # In text, one number in brackets may be a footnote, and two an interval or a place.
    text = grid.texts.get(column)
    if text and (lengths.max() <= 2 or any(map(_BARE_LIST_START.match, text.distinct[:3]))):
        return False
    if lengths.min() == lengths.max():
        return True
    are_whole = (lists.values == np.floor(lists.values)).all()
    return not are_whole and 2 * np.bincount(lengths).max() >= len(lengths)


def as_rows(grid: Grid, column: int, lists: Lists) -> Floats:
    values, lengths, noun = lists
    usual = int(np.bincount(lengths[lengths > 0]).argmax())
    if len(uneven := np.flatnonzero((lengths != usual) & (lengths > 0))):
        raise grid.file.error(
            f"the {noun} in {grid.title(column)} has {counted(int(lengths[uneven[0]]), 'value')}, "
            f"but another has {usual:,}. Make them equally long, or leave the column out with "
            f"{option('exclude')}",
            grid.lines[uneven[0]],
        )
    if lengths.all():
        return values.reshape(-1, usual)
    rows = np.full((len(lengths), usual), np.nan)
    rows[lengths > 0] = values.reshape(-1, usual)
    return rows


def _parsed_lists(grid: Grid, column: int, chosen: bool) -> Lists | None:
    """None for text that merely starts like a list, such as "[1] Smith 2004"."""
    text = grid.texts[column]
    vectors = _parsed_in_bulk(text.distinct)
    for cell in text.distinct[len(vectors) :]:
        try:
            vectors.append(np.empty(0) if is_missing(cell) else _parsed_list(cell))
        except ValueError:
            if re.search(r"\s\.\.\.,?\s", cell):
                fault = "was shortened with '...' when it was saved. Save it again with .tolist()"
            elif chosen or 2 * sum(map(_is_list, text.distinct[:_SAMPLE])) >= min(
                _SAMPLE, len(text.distinct)
            ):
                fault = "is not a whole list of numbers. Correct it"
            else:
                return None
            raise grid.file.error(
                f"{shown(cell)} in {grid.title(column)} {fault}, or leave the column out with "
                f"{option('exclude')}",
                grid.line_of(column, cell),
            ) from None
    return _joined(vectors, text, "list")


def _parsed_in_bulk(cells: list[str]) -> list[Array]:
    """The lists up to the first batch that is not plain and even, if there are many."""
    vectors: list[Array] = []
    if sum(map(len, cells)) < delimited.BULK_SIZE:
        return vectors
    from linkwood.io.text.bulk import parse_chunk

    length = len(cells[0].translate(_MARKS).split())
    for start, stop in spans(len(cells), _SAMPLE):
        if not length or not all(cell[:1] + cell[-1:] == "[]" for cell in cells[start:stop]):
            break
        lines = "".join(cell.replace("\n", " ") + "\n" for cell in cells[start:stop])
        parsed = parse_chunk(lines.translate(_MARKS).encode(), " ", length, [], ".")
        if parsed is None:
            break
        vectors += list(parsed[0])
    return vectors


def _is_list(cell: str) -> bool:
    try:
        return len(_parsed_list(cell)) > 0
    except ValueError:
        return False


def _parsed_list(cell: str) -> Floats:
    is_closed = cell[0] + cell[-1] in ("[]", "()", "{}", "a)", "t)")  # "a" as in array(...).
    if not is_closed and not _BARE_LIST_START.match(cell):
        raise ValueError(cell)
    try:
        return np.array(cell.translate(_MARKS).split(), np.float64)
    except ValueError:
        words = _WRAPPING.sub("", cell).translate(_MARKS).split()
        return np.array([_WORDS.get(word, word) for word in words], np.float64)


def _holds_bits(grid: Grid, column: int, is_alone: bool) -> bool:
    cells = [cell for cell in grid.texts[column].distinct if not is_missing(cell)]
    if not all(map(_BITS.fullmatch, cells)):
        # A stray letter in a long string of bits must not let the others pass for numbers.
        if min(map(len, cells)) > 2 * _SURELY_BITS:
            stray = next(cell for cell in cells if not _BITS.fullmatch(cell))
            raise grid.file.error(
                f"{shown(stray)} in {grid.title(column)} is not a string of bits, as the others "
                f"are. Correct it, or leave the column out with {option('exclude')}",
                grid.line_of(column, stray),
            )
        return False
    shortest, longest = min(map(len, cells)), max(map(len, cells))
    if _BITS_HEADING.fullmatch(plain(grid.heading(column))) or longest > 2 * _SURELY_BITS:
        return True
    if is_alone and PRESENCE_METRICS.fullmatch(grid.file.options.metric or ""):
        return True
    if shortest != longest or longest < _PERHAPS_BITS:
        return False
    return longest >= _SURELY_BITS or (is_alone and any(cell[0] == "0" for cell in cells))


def _parsed_bits(text: TextColumn) -> Lists:
    cells = (b"" if is_missing(cell) else cell.encode() for cell in text.distinct)
    return _joined([np.frombuffer(c, np.uint8) - ord("0") for c in cells], text, "string of bits")


def _joined(vectors: list[Array], text: TextColumn, noun: str) -> Lists:
    """From the vectors of the distinct cells."""
    rows = [vectors[code] for code in text.codes.tolist()]
    return Lists(np.concatenate(rows, dtype=np.float64), np.array(list(map(len, rows))), noun)
