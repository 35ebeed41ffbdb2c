"""Files whose items are texts: one on each line, a column of a table, or unaligned FASTA."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from linkwood.distances.items import object_array
from linkwood.io.alignments.fasta import records, short_names
from linkwood.io.dataset import Dataset, Reading
from linkwood.io.file import Input
from linkwood.io.options import TABLE_OPTIONS, option
from linkwood.io.tables.grid import Grid
from linkwood.io.tables.header import plain_layout, sample_rows
from linkwood.io.tables.headings import Heading, meanings
from linkwood.io.tables.selection import option_entries
from linkwood.io.tables.text_column import Annotations
from linkwood.io.tables.text_grid import text_grid
from linkwood.io.text.delimited import Delimited
from linkwood.io.text.lines import Text
from linkwood.runtime.wording import counted, listing, shown

_FOR_NUMBERS = ("transform", "standardize", "transpose", "level", "similarity", "skip_missing")
_TABLE_NAME = re.compile(r"(?i)\.[ct]sv(\.(gz|bz2|xz))?$")
#: A separator between cells. In prose, a space follows a comma.
_SEPARATOR = re.compile(r"\t|[,;|](?!\s)")
_GAPS = str.maketrans("", "", "-. \t")


def read_lines(text: Text) -> Dataset:
    """Each line is an item, unless the file's name or an option says that it is a table."""
    file, options = text.file, text.file.options
    says_table = options.given("columns", "exclude", "label", "separator", "weights")
    if options.format != "lines" and (
        says_table or options.format or _TABLE_NAME.search(file.name)
    ):
        return _read_table(text)
    file.refuse("lines of text", *TABLE_OPTIONS, *_FOR_NUMBERS, "decimal", "separator")
    counts = {len(_SEPARATOR.findall(line.strip())) for line in text.head}
    if options.format is None and len(text.head) > 2 and len(counts) == 1 and 0 not in counts:
        file.warn(
            f"each whole line is taken for a text, but it may be a table. Choose a column with "
            f"{option('columns')}, or give {option('format', 'lines')}"
        )
    texts = [line.strip() for _, line in text.lines()][bool(options.header) :]
    return _dataset(file, texts, None, "one on each line")


def _read_table(text: Text) -> Dataset:
    # The usual guesses count numbers. Texts hold any mark, so only the header can tell. It is the
    # first line that has a heading which was asked for, or else the first that is no comment.
    asked = [str(name) for name in option_entries(text.file, None, "columns")]
    asked = [name for name in asked if not name.isdigit()]
    headers = [line for line in text.head if any(name in line for name in asked)]
    headers += [line for line in text.head if not line.startswith("# ")]
    source, first = Delimited(text), re.sub(r'"[^"]*"', "", [*headers, ""][0])
    is_stated = text.file.options.separator or source.start > 1
    if not is_stated and (source.separator == " " or source.separator not in first):
        source.separator = max("\t,;|", key=first.count)
    if not (sample := sample_rows(source.rows())):
        raise text.file.error("the file holds no cells")
    top = next((at for at, (_, cells) in enumerate(sample) if set(asked) & set(cells)), 0)
    return column_of_texts(text_grid(source, plain_layout(text.file, sample[top:]), all_text=True))


def column_of_texts(grid: Grid) -> Dataset:
    """The other columns describe the texts."""
    file, options = grid.file, grid.file.options
    file.refuse("texts", *_FOR_NUMBERS)
    if options.na:
        grid.blank_missing()
    label = grid.named("label")[:1]
    column = _chosen_column(grid, label)
    texts, title = grid.texts[column].cells(), grid.title(column)
    is_sure = options.given("columns") or options.header is not None or not grid.header_line
    if grid.width == 1 and not is_sure and not meanings(grid.heading(0)) & Heading.NAME:
        file.warn(
            f"{shown(grid.heading(0))} is taken for a heading. Say whether it is one with "
            f"{option('header', True)} or {option('header', False)}"
        )
    kept = np.flatnonzero(list(map(bool, texts)))
    if missing := len(texts) - len(kept):
        if not options.drop_missing:
            raise file.error(
                f"{title} is empty here. Fill it in, or drop such rows ({missing:,} in all) with "
                f"{option('drop_missing', True)}",
                grid.lines[texts.index("")],
            )
        file.notes.append(f"dropped {counted(missing, 'row')} with no text")
    names = grid.text(label[0]).take(kept).cells() if label else None
    if names is not None and label != [column]:
        file.require_distinct(names, grid.lines[kept])
    others = {grid.heading(at) or grid.title(at): cells for at, cells in grid.texts.items()}
    rows = kept if missing else None
    details = {
        "_annotations": Annotations(others, rows),
        "_reading": Reading(kept=rows),
    }
    return _dataset(file, [texts[row] for row in kept], names, f"from {title}", **details)


def _chosen_column(grid: Grid, label: list[int]) -> int:
    """The one that was asked for, or else the only one that holds words."""
    asked, left_out = grid.named("columns"), grid.named("exclude")
    columns = [
        at
        for at in asked or sorted(grid.texts)
        if at in grid.texts and at not in left_out and grid.heading(at) != grid.file.options.weights
    ]
    if len(columns) > 1 and not asked:
        columns = [at for at in columns if at not in label]
        columns = [at for at in columns if grid.heading(at) in grid.file.options.earlier] or columns
        columns = [at for at in columns if not grid.holds_numbers(at)] or columns
    if len(columns) != 1:
        headings = listing([grid.heading(at) or str(at + 1) for at in sorted(grid.texts)])
        raise grid.file.error(
            f"the texts must be one column, of {headings}. Choose it with {option('columns')}"
            + f", or give {option('format', 'lines')} to take each whole line"
            * bool(grid.header_line)
        )
    return columns[0]


def read_sequences(text: Text) -> Dataset:
    """In FASTA, case only marks a part of a sequence, and a gap is no part of it."""
    file = text.file
    file.refuse("FASTA", *TABLE_OPTIONS, *_FOR_NUMBERS, "drop_missing")
    names, lines = [], []
    pieces: list[list[str]] = []
    for number, name, letters in records(text):
        if name is None:
            pieces[-1].append(letters.translate(_GAPS).upper())
        else:
            names.append(name)
            lines.append(number)
            pieces.append([])
    sequences = list(map("".join, pieces))
    for at in (at for at, name in enumerate(names) if not (name and sequences[at])):
        raise file.error(
            f"this FASTA record has no {'sequence' if names[at] else 'name'}. Complete it, or give "
            f"{option('format', 'lines')} if each line is a text",
            lines[at],
        )
    file.require_distinct(names := short_names(names), lines)
    return _dataset(file, sequences, names, "from FASTA")


def _dataset(
    file: Input, texts: list[str], names: Sequence[str] | None, origin: str, **details: Any
) -> Dataset:
    if not texts:
        raise file.error("there is no text to cluster")
    labels = list(names) if names is not None else None if file.known_names else texts
    summary = f"{counted(len(texts), 'text')}, {origin}"
    return Dataset("texts", object_array(texts), labels, None, summary, **details)
