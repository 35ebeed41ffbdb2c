"""Texts as TF-IDF vectors of character trigrams, under the cosine distance.

Each word is taken with a space at either end, so the order of words does not matter. A trigram that
``k`` of ``n`` texts hold weighs ``1 + ln((1 + n) / (1 + k))``.
"""

import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from linkwood.distances.items import HoldsItems, lengths_of
from linkwood.distances.metrics import METRICS
from linkwood.distances.vectors import Vectors
from linkwood.runtime.arrays import Array, Floats, Indices

#: A trigram is one number, with this many bits for each character.
_CHARACTER_BITS = 21
#: What a blank text has for its one word. No other text can have it.
_NO_WORD = "\t"
#: Texts are cut into trigrams in batches of about this many characters.
_BATCH_CHARACTERS = 1 << 16
#: For each entry: its value and feature, and the same in a subset. For each text, its place.
_ENTRY_BYTES, _TEXT_BYTES = 24, 32


class Frequencies(NamedTuple):
    """How many texts hold each trigram, in ascending order. A text counts as its weight."""

    trigrams: Indices
    holders: Floats
    texts: float

    def rarities(self, trigrams: Indices) -> Floats:
        places = np.minimum(self.trigrams.searchsorted(trigrams), len(self.trigrams) - 1)
        holders = np.where(self.trigrams[places] == trigrams, self.holders[places], 0.0)
        return 1 + np.log((1 + self.texts) / (1 + holders))


def source_for(
    texts: Array, metric: str, labels: Sequence[str] | None, parameters: Any, weights: Floats | None
) -> "Trigrams":
    return Trigrams(texts, labels, weights)


class Trigrams(HoldsItems, Vectors):
    """To the engines these are sparse rows. To all else, the items are the texts."""

    has_coordinates = False

    def __init__(
        self,
        texts: Array,
        labels: Sequence[str] | None,
        weights: Floats | None = None,
        frequencies: Frequencies | None = None,
    ) -> None:
        trigrams, counts = _counts(texts)
        if frequencies is None:
            copies = np.ones(len(texts)) if weights is None else weights
            holders = np.bincount(counts.indices, np.repeat(copies, np.diff(counts.indptr)))
            frequencies = Frequencies(trigrams, holders.astype(np.float64), float(copies.sum()))
        counts.data *= frequencies.rarities(trigrams)[counts.indices]
        super().__init__(counts, "cosine", labels)
        self.items, self.frequencies, self.metric = texts, frequencies, "trigram"
        self.definition = METRICS["cosine"]._replace(in_scipy=False, has_centres=False)

    @property
    def prepared_bytes(self) -> int:
        return super().prepared_bytes + _ENTRY_BYTES * self.points.nnz + _TEXT_BYTES * self.count

    def with_points(self, points: Array, labels: Sequence[str] | None) -> "Trigrams":
        return Trigrams(points, labels, frequencies=self.frequencies)

    def subset(self, rows: Indices) -> Self:
        part = super().subset(rows)
        part.items = self.items[rows]
        return part


def _counts(texts: Array) -> tuple[Indices, Any]:
    """The trigrams that occur, in ascending order, and how often each text holds each."""
    batch_of = (lengths_of(texts) + 1).cumsum() // _BATCH_CHARACTERS
    batches = list(map(_batch_counts, np.split(texts, np.flatnonzero(np.diff(batch_of)) + 1)))
    trigrams, parts = np.unique(np.concatenate([own for own, _ in batches])), []
    for own, counts in batches:
        entries = counts.data, trigrams.searchsorted(own)[counts.indices], counts.indptr
        parts.append(sparse.csr_array(entries, (counts.shape[0], len(trigrams))))
    return trigrams, sparse.vstack(parts, "csr")


def _batch_counts(texts: Array) -> tuple[Indices, Any]:
    padded = [f" {' '.join(_folded(text).split()) or _NO_WORD} " for text in texts]
    joined = "".join(padded).encode("utf-32-le", "surrogatepass")
    characters = np.frombuffer(joined, "<u4").astype(np.int64)
    # Three characters with a space in the middle belong to two words.
    middles = np.flatnonzero(characters != ord(" "))
    keys = characters[middles - 1] << _CHARACTER_BITS | characters[middles]
    trigrams, places = np.unique(
        keys << _CHARACTER_BITS | characters[middles + 1], return_inverse=True
    )
    rows = np.cumsum(list(map(len, padded))).searchsorted(middles)
    return trigrams, sparse.csr_array(
        (np.ones(len(rows)), (rows, places)), (len(texts), len(trigrams))
    )


def _folded(text: str) -> str:
    return text.lower() if text.isascii() else unicodedata.normalize("NFC", text.casefold())
