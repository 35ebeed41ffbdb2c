"""What all alignment formats share: one alphabet, equal lengths and distinct names."""

from collections.abc import Iterable

import numpy as np

from linkwood.io.alignments import alphabets
from linkwood.io.alignments.alphabets import Alphabet
from linkwood.io.dataset import Dataset
from linkwood.io.file import File
from linkwood.io.options import TABLE_OPTIONS, TEXT_ADVICE, option
from linkwood.runtime.arrays import Array
from linkwood.runtime.wording import counted, shown

#: From this many letters on, a sequence's own letters show whether it is DNA: a protein has one
#: chance in 10^12 of being nothing but bases. Twice as many show as surely that it is no protein.
_TELLING_LENGTH = 20
#: The sequences that are searched for dots that mean "as in the first sequence".
_DOT_SAMPLE_ROWS = 50
_ASKED_ALPHABETS: dict[str | None, Alphabet] = {"dna": "dna", "protein": "protein"}


class Alignment:
    """Sequences as they are read, piece by piece."""

    def __init__(self, file: File, format_name: str, alphabet: Alphabet | None = None) -> None:
        """``alphabet`` is what the file declares, if it does. ``format=`` overrules that."""
        file.refuse("an alignment", *TABLE_OPTIONS, "similarity", "drop_missing")
        self.file, self.format_name = file, format_name
        self.alphabet = _ASKED_ALPHABETS.get(file.options.format, alphabet)
        self.names: list[str] = []
        self.lines: list[int] = []
        self.sequences: list[bytearray] = []
        #: The first letter that DNA lacks, with its sequence's name and its line.
        self._first_not_dna: tuple[str, str, int] | None = None
        #: The bytes that are dropped from sequences.
        self.ignored = b" \t"
        self._signs: bytes | None = None
        self._has_match_sign = False

    def declare_signs(self, gap: str | None, missing: str | None, match: str | None) -> None:
        """The file's own signs for a gap, an unknown, and "as in the first sequence"."""
        signs = bytearray(range(256))
        if match:  # From here on, a dot means a match, so any other dot becomes a gap.
            signs[ord(".")], self._has_match_sign = ord("-"), True
        for sign, usual in ((gap, "-"), (missing, "?"), (match, ".")):
            if sign and not (len(sign) == 1 and sign.isascii()):
                raise self.file.error(f"{shown(sign)} is declared as a sign. Give one character")
            if sign:
                signs[ord(sign.lower())] = signs[ord(sign.upper())] = ord(usual)
        self._signs = bytes(signs)

    def start(self, name: str, line: int) -> None:
        if not name:
            raise self.file.error("this sequence has no name. Give it one", line)
        self.names.append(name)
        self.lines.append(line)
        self.sequences.append(bytearray())

    def extend(self, index: int, text: str, line: int) -> None:
        letters = text.encode().translate(self._signs, self.ignored)
        if others := letters.translate(None, alphabets.LETTERS["dna"]):
            if strays := others.translate(None, alphabets.LETTERS["protein"]):
                raise self.file.error(
                    f"{strays.decode()[0]!r} in {shown(self.names[index])} is not a base, an amino "
                    "acid or a gap. Remove it",
                    line,
                )
            self._first_not_dna = self._first_not_dna or (chr(others[0]), self.names[index], line)
        self.sequences[index] += letters

    def add_blocks(self, rows: Iterable[tuple[int, str, str]]) -> None:
        """Lines of a name and letters, where each block of lines continues the same names."""
        places: dict[str, int] = {}
        block: dict[str, int] = {}
        for line, name, letters in rows:
            if name in block:  # The first name opens the next block; any other is a repeat.
                if places[name] or block[name] == line - 1:
                    self.file.require_distinct([name, name], [block[name], line])
                block.clear()
            if name not in places:
                places[name] = len(places)
                self.start(name, line)
            block[name] = line
            self.extend(places[name], letters, line)

    def require_size(self, count: int, sites: int | None, source: str) -> None:
        """Check the counts that the file states. ``source`` is what states the sites."""
        for name, line, sequence in zip(self.names, self.lines, self.sequences, strict=True):
            if sites is not None and len(sequence) != sites:
                raise self.file.error(
                    f"these sequences are not aligned: {shown(name)} has "
                    f"{counted(len(sequence), 'site')}, but {source} promises {sites:,}. "
                    "Align them first, or copy the file again if it was cut short",
                    line,
                )
        if len(self.names) != count:
            raise self.file.error(
                f"the file promises {counted(count, 'sequence')}, but holds {len(self.names):,}. "
                "Correct the count, or copy the file again if it was cut short",
                self.lines[-1] if self.lines else None,
            )

    def dataset(self) -> Dataset:
        file, count = self.file, len(self.names)
        if not count or not any(self.sequences):
            raise file.error(f"this {self.format_name} file holds no sequences")
        file.require_distinct(self.names, self.lines)
        lengths = np.array([len(sequence) for sequence in self.sequences])
        sites = int(np.sort(lengths)[count // 2])
        if (lengths != sites).any():
            other, usual = np.argmax(lengths != sites), np.argmax(lengths == sites)
            raise file.error(
                f"these sequences are not aligned: {shown(self.names[other])} has "
                f"{counted(lengths[other], 'site')} and {shown(self.names[usual])} has {sites:,}. "
                "Align them first, or copy the file again if it was cut short"
                + f". {TEXT_ADVICE}"
                * (self.format_name == "FASTA"),
                self.lines[other],
            )
        codes = np.empty((count, sites), np.uint8)
        for row in reversed(range(count)):
            codes[row] = np.frombuffer(self.sequences.pop(), np.uint8)
        if self._has_match_sign:
            self._fill_matches(codes)
        else:
            self._refuse_match_dots(codes[:_DOT_SAMPLE_ROWS])
        alphabet = self._settle_alphabet(codes)
        noun = "protein sequence" if alphabet == "protein" else "sequence"
        summary = f"{counted(count, noun)} of {counted(sites, 'site')} ({self.format_name})"
        return Dataset("alignment", codes, self.names, None, summary, alphabet)

    def _settle_alphabet(self, codes: Array) -> Alphabet:
        alphabet = self.alphabet or self._guess_alphabet(codes)
        if alphabet == "dna" and self._first_not_dna:
            letter, name, line = self._first_not_dna
            raise self.file.error(
                f"{letter!r} in {shown(name)} is not a base, an ambiguity code or a gap. "
                f"Correct it, or give {option('format', 'protein')} if these are proteins",
                line,
            )
        return alphabet

    def _guess_alphabet(self, codes: Array) -> Alphabet:
        if alphabets.alphabet_of(codes) == "protein":
            self._refuse_dna_among_proteins(codes)
            return "protein"
        if alphabets.is_mostly_bases(codes):
            return "dna"
        metric = self.file.options.metric
        if metric in ("poisson", "kimura"):
            return "protein"
        may_be_peptides = not self._first_not_dna and codes.shape[1] < 2 * _TELLING_LENGTH
        if may_be_peptides and metric not in ("jc69", "k80"):
            self.file.warn(
                "these sequences are read as DNA, though many of their letters are ambiguity "
                f"codes. Say which they are with {option('format', 'dna')} or "
                f"{option('format', 'protein')}"
            )
        return "dna"

    def _refuse_dna_among_proteins(self, codes: Array) -> None:
        for name, line, row in zip(self.names, self.lines, codes, strict=True):
            bases, known = alphabets.count_bases(row.tobytes())
            if bases == known >= _TELLING_LENGTH:
                raise self.file.error(
                    f"{shown(name)} looks like DNA, but the other sequences like protein. Keep one "
                    f"kind, or give {option('format', 'protein')} if all are proteins",
                    line,
                )

    def _fill_matches(self, codes: Array) -> None:
        if (codes[0] == ord(".")).any():
            raise self.file.error(
                "the first sequence holds the sign for 'as in the first sequence'. "
                "Write '-' for a gap",
                self.lines[0],
            )
        for row in codes[1:]:
            np.copyto(row, codes[0], where=row == ord("."))

    def _refuse_match_dots(self, codes: Array) -> None:
        """Some editors write a dot for "as in the first sequence". As gaps, these would mislead."""
        dots = codes == ord(".")
        if (
            codes.shape[1] < _TELLING_LENGTH
            or len(codes) < 2
            or dots[0].any()
            or dots[1:].mean() < 0.5
        ):
            return
        if not ((codes[1:] == codes[0]) & (codes[0] >= ord("A"))).any():
            raise self.file.error(
                "the dots seem to mean 'as in the first sequence', but would be read as gaps. "
                "Export the alignment with every letter written out",
                self.lines[1],
            )
