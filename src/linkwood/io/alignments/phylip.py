"""PHYLIP alignments: sequential or interleaved, with strict or relaxed names."""

import re
from collections.abc import Callable
from itertools import islice

import numpy as np

from linkwood.io.alignments.alignment import Alignment
from linkwood.io.dataset import Dataset
from linkwood.io.text.lines import Text
from linkwood.io.text.numerals import is_word
from linkwood.runtime.wording import counted

#: Cuts a line into the name and the letters.
Splitter = Callable[[str], tuple[str, str]]

_DIGITS = b"0123456789"
#: The least share of the lines that are sequences. It is about half if each name has a line.
_SEQUENCE_LINES = 0.4
#: The characters that show how a line ends, and those of a strict name.
_LINE_END, _STRICT_NAME = 200, 10


def _end_in_letters(rows: list[str]) -> bool:
    """Whether the lines end in letters, as sequences do, and not in numbers."""
    ends = [line[-_LINE_END:].split()[-1] for line in rows if line[-_LINE_END:].strip()]
    lettered = [
        end != "NA" and (is_word(end) or not end.strip("-.?")) and not end[-1].isdigit()
        for end in ends
    ]
    return sum(lettered[1:] or lettered) > _SEQUENCE_LINES * len(lettered[1:] or lettered)


def _is_numbered(row: str) -> bool:
    """Whether a line has a name, letters, and then a count of the sites so far."""
    letters = re.fullmatch(r"\s*\S.*?([A-Za-z?*.-]{3,})\s*[0-9]+\s*", row[-_LINE_END:])
    return bool(letters) and (len(row.split()) > 2 or len(row.split()[0]) > _STRICT_NAME)


def _refuse_discrete_characters(text: Text) -> None:
    sites = int(text.head[0].split()[1])
    states = ["".join(row.split()[1:]) for row in text.head[1:]]
    if (
        sites > 1
        and states
        and all(re.fullmatch(f"[01?-]{{{min(sites, 10**6)}}}", s) for s in states)
    ):
        raise text.file.error(
            "this PHYLIP file holds discrete characters, not DNA or protein. Delete its first "
            "line, and it is a table of bits"
        )


def _relaxed(line: str) -> tuple[str, str]:
    name, *rest = line.split("\t", 1) if "\t" in line.strip() else line.split(None, 1)
    return name.strip(), "".join(rest)


def _strict(line: str) -> tuple[str, str]:
    return line[:10].strip(), line[10:]


def read_phylip_alignment(text: Text) -> Dataset | None:
    rows = text.head[1:]
    if _end_in_letters(rows):
        return _read_any_layout(text)
    count, sites = map(int, text.head[0].split()[:2])
    if rows and _is_numbered(rows[0]):
        try:
            return _read_any_layout(text)
        except ValueError:
            if count != sites:  # Equal counts may head a matrix of whole numbers.
                raise
    _refuse_discrete_characters(text)
    return None


def _read_any_layout(text: Text) -> Dataset:
    """The file does not say how it is laid out, so each way is tried against its two counts."""
    file, (line, first) = text.file, next(text.lines())
    count, sites = map(int, first.split()[:2])
    if not count or count > text.line_count - line or count * sites > text.size:
        raise file.error(
            f"the counts promise {counted(count, 'sequence')} of {counted(sites, 'site')}, but the "
            f"file has {counted(text.line_count, 'line')} and {counted(text.size, 'character')}. "
            "Correct them, or copy the file again if it was cut short",
            line,
        )
    stated = first.split()[2:] and first.split()[2].upper()
    layouts = [_sequential] * (stated != "I") + [_interleaved] * (stated != "S")
    if sum(1 for _ in islice(text.lines(), 1, count + 2)) == count:
        layouts = [_interleaved]  # With one line for each sequence, both layouts are the same.
    failures = []
    # PHYLIP ignores digits among the sites. That is tried last, since it would also hide the
    # end of a name such as "Pan 2".
    has_spaced_names = any(
        re.match(r"\S+ +[0-9]+(?<!.{11})(?![0-9])", row) for row in text.head[1:]
    )
    with_digits = (_strict, _relaxed) if has_spaced_names else (_relaxed, _strict)
    attempts = [(_relaxed, b""), (_strict, b""), *((split, _DIGITS) for split in with_digits)]
    for split, ignored in attempts:
        found: list[Dataset] = []
        for layout in layouts:
            alignment = Alignment(file, "PHYLIP")
            alignment.ignored += ignored
            try:
                layout(text, alignment, split, count, sites)
                alignment.require_size(count, sites, "the first line")
                found.append(alignment.dataset())
            except ValueError as error:
                lengths = [len(sequence) for sequence in alignment.sequences]
                failures.append(((lengths.count(sites), sum(lengths)), str(error)))
        # Names taken for sites can turn DNA into what passes for protein, but never the reverse.
        found = [dataset for dataset in found if dataset.alphabet == "dna"] or found
        if len(found) == 2 and not np.array_equal(found[0].values, found[1].values):
            raise file.error(
                "this could be sequential or interleaved. Add S or I after the counts", line
            )
        if found:
            return found[0]
    raise ValueError(max(failures, key=lambda failure: failure[0])[1])


def _sequential(text: Text, alignment: Alignment, split: Splitter, count: int, sites: int) -> None:
    for number, line in islice(text.lines(), 1, None):
        if not alignment.names or len(alignment.sequences[-1]) >= sites:
            if alignment.names and len(alignment.sequences[-1]) > sites:
                return
            if len(alignment.names) == count:
                raise text.file.error(
                    f"the count promises {counted(count, 'sequence')}, but more follows them. "
                    "Correct the count, or keep one alignment in the file",
                    number,
                )
            name, line = split(line)
            alignment.start(name, number)
        try:
            alignment.extend(-1, line, number)
        except ValueError:
            if number == alignment.lines[-1] or not _is_whole_row(split(line)[1], sites):
                raise
            return  # This line starts the next sequence, so the one before it is short.


def _is_whole_row(letters: str, sites: int) -> bool:
    return len("".join(letters.split())) == sites


def _interleaved(text: Text, alignment: Alignment, split: Splitter, count: int, sites: int) -> None:
    for index, (number, line) in enumerate(islice(text.lines(), 1, None)):
        name, letters = split(line)
        if index < count:
            alignment.start(name, number)
        elif name != alignment.names[index % count] or not letters:  # Some writers repeat names.
            letters = line
        alignment.extend(index % count, letters, number)
