"""Aligned sequences, from a file or from strings, as a source for their alphabet."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from linkwood.analysis.checks import check_name_count
from linkwood.distances.metrics import METRICS, known_metric
from linkwood.distances.source import Distances, item_name
from linkwood.io.alignments.alphabets import LETTERS, alphabet_of, is_mostly_bases
from linkwood.io.dataset import DEFAULT_METRICS, Dataset
from linkwood.runtime.arrays import Array
from linkwood.runtime.doubts import warn
from linkwood.runtime.pool import usable_cores

_WORDS = {"dna": ("DNA or RNA", "a base"), "protein": ("protein", "an amino acid")}


class _Letters:
    """Stands in for an array of the strings' ASCII codes, and makes only the rows asked for."""

    def __init__(self, texts: list[str | bytes]) -> None:
        self._texts, self.shape = texts, (len(texts), len(texts[0]) if texts else 0)
        self.size = self.shape[0] * self.shape[1]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: Any) -> Array:
        if isinstance(rows, int):
            text = self._texts[rows]
            return np.frombuffer(text.encode() if isinstance(text, str) else text, np.uint8)
        rows = range(len(self))[rows] if isinstance(rows, slice) else rows.tolist()
        codes = np.empty((len(rows), self.shape[1]), np.uint8)
        for place, row in enumerate(rows):
            codes[place] = self[row]
        return codes


def alignment_source(
    data: Any, metric: Any, labels: Sequence[str] | None, threads: int | None = None
) -> Distances:
    codes, alphabet = _checked(data, metric, labels, None)
    return sequence_source(codes, alphabet, metric or DEFAULT_METRICS[alphabet], labels, threads)


def sequence_source(
    codes: Array,
    alphabet: str,
    metric: str,
    labels: Sequence[str] | None,
    threads: int | None = None,
) -> Distances:
    if not codes.size:
        raise ValueError("the alignment is empty: there is nothing to cluster")
    if alphabet == "protein":
        from linkwood.distances.proteins import Proteins

        return Proteins(codes, metric, labels, threads or usable_cores())
    from linkwood.distances.sequences import Sequences

    return Sequences(codes, metric, labels, threads or usable_cores())


def checked_alignment(
    data: Any, metric: Any, labels: Sequence[str] | None, alphabet: str | None = None
) -> tuple[Array, str]:
    """A row of ASCII codes for each sequence, and their alphabet, which the metric suits.

    ``alphabet`` is that of earlier sequences which these must match.
    """
    codes, alphabet = _checked(data, metric, labels, alphabet)
    return codes[:], alphabet


def _checked(
    data: Any, metric: Any, labels: Sequence[str] | None, alphabet: str | None
) -> tuple[Any, str]:
    was_read = isinstance(data, Dataset) and data.kind == "alignment"
    stated = data.alphabet if was_read else None
    values = data.values if isinstance(data, Dataset) else data
    if hasattr(values, "__len__"):
        check_name_count(None if labels is None else list(labels), len(values))
    codes = _codes(values, labels)
    alphabet = alphabet or _alphabet(codes, metric, stated)
    if alphabet != stated:
        _check_letters(codes, alphabet, labels)
    return codes, alphabet


def _alphabet(codes: Array, metric: Any, stated: str | None) -> str:
    """A short peptide may have only letters that DNA has too. Its metric then settles it."""
    alphabet, entry = stated or alphabet_of(codes), known_metric(metric)
    if metric is None or (entry is not None and alphabet in entry.alphabets):
        return alphabet
    if entry is not None and entry.alphabets == ("protein",):
        if not is_mostly_bases(codes):
            return "protein"
        if stated is None:
            warn(
                f"these sequences look like DNA, but {entry.name} compares them as protein. For "
                'DNA, use metric="jc69", or "k80" for Kimura\'s model.'
            )
            return "protein"
    names = ", ".join(name for name, entry in METRICS.items() if alphabet in entry.alphabets)
    is_protein_metric = entry is not None and "protein" in entry.alphabets
    raise ValueError(
        f"for an alignment of {_WORDS[alphabet][0]}, metric= (--metric) takes one of {names}, not "
        f"{metric!r}"
        + ". If it is protein, read it with format='protein' (--format protein)."
        * is_protein_metric
    )


def _codes(sequences: Any, labels: Sequence[str] | None) -> Any:
    if getattr(sequences, "ndim", 1) == 2:
        is_text = isinstance(sequences, np.ndarray) and sequences.dtype == np.uint8
        if is_text and not sequences[:1].tobytes().translate(None, LETTERS["protein"]):
            return sequences
        if isinstance(sequences, np.ndarray):
            raise TypeError(
                "this metric takes aligned DNA or protein, as a list of strings. For the share of "
                "columns in which rows of numbers differ, use metric='hamming' (--metric hamming)."
            )
    if not isinstance(sequences, Sequence) and len(getattr(sequences, "shape", ())) != 1:
        raise TypeError(f"an alignment is a list of strings, not {type(sequences).__name__}")
    rows: list[str | bytes] = []
    for row, text in enumerate(sequences):
        if not isinstance(text, str | bytes):
            raise TypeError(f"an aligned sequence must be text, not {type(text).__name__}")
        if not text.isascii():
            raise ValueError(f"{item_name(labels, row)} has a character that is not ASCII")
        rows.append(text)
        if len(rows[-1]) != len(rows[0]):
            raise ValueError(
                f"the sequences differ in length: {item_name(labels, row)} has {len(rows[-1]):,} "
                f"sites, but the first has {len(rows[0]):,}. Align them first."
            )
    return _Letters(rows)


def _check_letters(codes: Array, alphabet: str, labels: Sequence[str] | None) -> None:
    for row, letters in enumerate(codes):
        if stray := letters.tobytes().translate(None, LETTERS[alphabet]):
            raise ValueError(
                f"{item_name(labels, row)} has {chr(stray[0])!r}, which is not "
                f"{_WORDS[alphabet][1]}, an ambiguity code or a gap. Correct it."
            )
