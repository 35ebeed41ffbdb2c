"""Aligned FASTA."""

from collections.abc import Iterator

from linkwood.io.alignments.alignment import Alignment
from linkwood.io.dataset import Dataset
from linkwood.io.text.lines import Text
from linkwood.io.text.numerals import is_number

#: Names are checked after this many too, so that a file of one repeated record fails at once.
_EARLY_CHECK = 10_000


def read_fasta(text: Text) -> Dataset | None:
    lines = [line.strip() for line in text.head if not line.startswith((";", "#"))]
    if len(lines) > 1 and not lines[1].startswith(">") and is_number(lines[1][-1]):
        return None  # A table whose first heading is something like ">50".
    alignment = Alignment(text.file, "FASTA")
    for number, name, letters in records(text):
        if name is None:
            alignment.extend(-1, letters, number)
            continue
        alignment.start(name, number)
        if len(alignment.names) == _EARLY_CHECK:
            text.file.require_distinct(alignment.names, alignment.lines)
    alignment.names = short_names(alignment.names)
    return alignment.dataset()


def records(text: Text) -> Iterator[tuple[int, str | None, str]]:
    """Each line's number, with either the name that starts a record or None and some letters."""
    has_started = False
    for number, line in text.lines():
        line = line.strip()
        if line.startswith(">"):
            has_started = True
            yield number, line[1:].strip(), ""
        elif has_started and not line.startswith(";"):
            yield number, None, line


def short_names(names: list[str]) -> list[str]:
    """A name is the first word of its line, or the whole line where first words repeat."""
    words = [name.split()[0] for name in names]
    return words if len(set(words)) == len(words) else names
