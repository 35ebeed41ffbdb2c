"""Distances between aligned DNA or RNA sequences, 64 sites at a time.

Each sequence is three planes of bits: whether a site holds a plain base, whether that base is a
pyrimidine, and which of the two it is. A pair's distance uses the sites where both hold a base.
The models are those of Jukes and Cantor (1969) and of Kimura (1980), as in ape's ``dist.dna``.
"""

import copy
import hashlib
from collections.abc import Sequence
from math import log, log1p
from typing import Any, NamedTuple

import numpy as np

from linkwood.distances.rows import as_indices
from linkwood.distances.source import Distances, item_name
from linkwood.runtime.arrays import (
    Array,
    Floats,
    Floats2D,
    Indices,
    UInt8s,
    UInt8s2D,
    UInt64s,
    UInt64s3D,
)
from linkwood.runtime.kernels import count_bits, inline, kernel
from linkwood.runtime.native.targets import POPCOUNT
from linkwood.runtime.pool import Pool, spans

#: The kernel knows a model by its place here.
_MODELS = ("jc69", "k80", "p-distance", "snp")
_JC69, _K80, _PROPORTION, _SNP = range(4)
_KNOWN, _PYRIMIDINE, _KETO = range(3)

#: The ASCII codes of the bases as capitals.
_A, _C, _G, _T, _U = b"ACGTU"

#: What a kernel writes for a pair that has no distance.
_NOTHING_SHARED, _SATURATED = -1.0, -2.0

#: A task compares this many words, in some tens of milliseconds. A logarithm costs a few more.
_TASK_WORDS, _PAIR_WORDS = 1 << 25, 8
#: The letters that are packed at a time, and a plane's words that fit the first-level cache.
_CHUNK_LETTERS, _CACHED_WORDS = 1 << 18, 1024
#: While the planes are packed, a site has an index and a few flags.
_BYTES_PER_SITE = 16


class PackedBases(NamedTuple):
    #: (sequences, 3, words), of the sites at which the sequences are not all alike.
    planes: UInt64s3D
    #: How many other sites hold the same plain base in every sequence.
    constant: int
    #: How many sites every pair shares, if no gap tells the sequences apart; otherwise 0.
    complete: int
    model: int


class Sequences(Distances):
    """``codes`` gives a row of ASCII codes for each sequence. Copies and pickles leave it out."""

    def __init__(
        self, codes: Array, metric: str, labels: Sequence[str] | None = None, threads: int = 1
    ) -> None:
        self.codes, (self.count, self.width) = codes, codes.shape
        self.metric, self.labels = metric, labels
        usual, varies = _varying_sites(codes)
        planes = _pack(codes, np.flatnonzero(varies), threads)
        held = planes[:, _KNOWN]
        gapless = np.array_equal(np.bitwise_and.reduce(held), np.bitwise_or.reduce(held))
        constant, known = int(np.count_nonzero(usual[~varies])), int(np.count_nonzero(usual))
        self._packed = PackedBases(planes, constant, known if gapless else 0, _MODELS.index(metric))
        self._common = np.where(varies, np.uint8(8), usual)
        #: Each sequence's row in the alignment as it was given, which is what errors name.
        self._rows, self._names = np.arange(self.count), labels
        self.task_pairs = max(1, _TASK_WORDS // (planes.shape[2] + _PAIR_WORDS))
        # Two such sequences would pass for duplicates, though they have no distance.
        if self.count > 1 and not self._packed.constant:
            for empty in np.flatnonzero(held.max(axis=1) == 0)[:1].tolist():
                raise self._undefined(empty, int(empty == 0), _NOTHING_SHARED)

    @property
    def planes(self) -> UInt64s3D:
        return self._packed.planes

    @property
    def prepared_bytes(self) -> int:
        return self._packed.planes.nbytes + _BYTES_PER_SITE * self.width

    def block(self, rows: Indices, columns: Indices) -> Floats:
        block = np.empty((len(rows), len(columns)))
        if _fill_block(self._packed, as_indices(rows), as_indices(columns), block):
            row, column = np.argwhere(block < 0)[0]
            raise self._undefined(rows[row], columns[column], block[row, column])
        return block

    def paired(self, first: Indices, second: Indices) -> Floats:
        values = np.empty(len(first))
        _fill_pairs(self._packed, as_indices(first), as_indices(second), values)
        for place in np.flatnonzero(values < 0)[:1]:
            raise self._undefined(first[place], second[place], values[place])
        return values

    def fingerprint(self) -> str:
        """Case, U for T, and the kind of gap or ambiguity code make no difference."""
        digest = hashlib.sha256(self._common.data)
        digest.update(np.int64(self.count).tobytes())
        digest.update(self._packed.planes.reshape(-1).data)
        return digest.hexdigest()

    def duplicate_keys(self) -> Array:
        return self._packed.planes.reshape(self.count, -1)

    def subset(self, rows: Indices) -> "Sequences":
        part = copy.copy(self)
        part.count, part._rows = len(rows), self._rows[rows]
        part.labels = None if self.labels is None else [self.labels[row] for row in rows]
        part._packed = self._packed._replace(planes=self._packed.planes[rows])
        return part

    def values_of(self, items: Indices) -> Array:
        return self.codes[items]

    def with_points(self, points: Array, labels: Sequence[str] | None) -> "Sequences":
        return Sequences(points, self.metric, labels)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"codes": None}

    def pair_name(self, first: int, second: int) -> str:
        rows = sorted(self._rows[[first, second]].tolist())
        return " and ".join(item_name(self._names, row) for row in rows)

    def _undefined(self, first: int, second: int, fault: float) -> ValueError:
        pair = self.pair_name(first, second)
        if fault == _NOTHING_SHARED:
            return ValueError(
                f"{pair} have no site at which both hold a base, so they have no distance. "
                "Remove the sequence that has too few bases."
            )
        one, other = self._packed.planes[[first, second]]
        both = one[_KNOWN] & other[_KNOWN]
        shared = self._packed.constant + np.bitwise_count(both).sum()
        different = np.bitwise_count(both & np.bitwise_or.reduce(one ^ other)).sum()
        return ValueError(
            f"{pair} differ at {different:,} of their {shared:,} shared sites, which is too far "
            f"apart for {self.metric.upper()}: it gives them no distance. Use "
            "metric='p-distance' (--metric p-distance), or remove the most divergent sequences."
        )


@inline
def _bits_of(letter: Any) -> Any:
    """A letter's bit in each plane; 0 for a gap or an ambiguity code. No table would vectorise."""
    capital = np.uint8(letter & 0xDF)
    keto = (capital == _T) | (capital == _U)
    return np.uint8((capital == _A) | 3 * (capital == _C) | 5 * (capital == _G) | 7 * keto)


def _row_spans(codes: Array) -> list[tuple[int, int]]:
    return spans(len(codes), max(1, _CHUNK_LETTERS // codes.shape[1]))


def _varying_sites(codes: Array) -> tuple[Array, Array]:
    """The first sequence's bits, and the sites at which any other's differ."""
    usual, changes = _bits_of(codes[0]), np.zeros(codes.shape[1], np.uint8)
    for start, stop in _row_spans(codes):
        _mark_changes(np.ascontiguousarray(codes[start:stop]), usual, changes)
    return usual, changes != 0


def _pack(codes: Array, sites: Indices, threads: int) -> Array:
    def pack(start: int, stop: int) -> None:
        rows, bits = np.ascontiguousarray(codes[start:stop]), np.zeros(8 * size, np.uint8)
        out = planes[start:stop].reshape(len(rows), -1)
        _pack_rows(rows, sites, bits, bits.view(np.uint64), out)

    # Words come in fours, so that the counting loop has no remainder.
    size = 32 * max(1, -(-len(sites) // 256))
    planes = np.empty((len(codes), 3, size), np.uint8)
    with Pool(threads) as pool:
        pool.map(pack, _row_spans(codes))
    return planes.view(np.uint64)


@kernel
def _mark_changes(rows: UInt8s2D, usual: UInt8s, changes: UInt8s) -> None:
    for letters in rows:
        for site in range(len(usual)):
            changes[site] |= _bits_of(letters[site]) ^ usual[site]


@kernel
def _pack_rows(
    rows: UInt8s2D, sites: Indices, bits: UInt8s, eights: UInt64s, planes: UInt8s2D
) -> None:
    """``eights`` is ``bits`` as words. Each makes a byte of a plane, its first site highest."""
    for row in range(len(rows)):
        letters = rows[row]
        for at in range(len(sites)):
            bits[at] = letters[np.uint64(sites[at])]
        for at in range(len(sites)):
            bits[at] = _bits_of(bits[at])
        for plane in range(3):
            packed = planes[row, plane * len(eights) :]
            for at in range(len(eights)):
                lowest = eights[at] >> np.uint64(plane) & np.uint64(0x0101010101010101)
                packed[at] = lowest * np.uint64(0x8040201008040201) >> np.uint64(56)


@inline
def _count_sites(packed: PackedBases, first: int, second: int, kinds: bool) -> tuple[int, int, int]:
    """The sites that a pair shares and differs at; with ``kinds``, the transversions too."""
    one, other = packed.planes[first], packed.planes[second]
    shared, different, transversions = packed.constant, 0, 0
    if packed.complete:
        for word in range(packed.planes.shape[2]):
            across = one[_PYRIMIDINE, word] ^ other[_PYRIMIDINE, word]
            different += count_bits(across | (one[_KETO, word] ^ other[_KETO, word]))
            if kinds:
                transversions += count_bits(across)
        return packed.complete, different, transversions
    for word in range(packed.planes.shape[2]):
        both = one[_KNOWN, word] & other[_KNOWN, word]
        across = one[_PYRIMIDINE, word] ^ other[_PYRIMIDINE, word]
        shared += count_bits(both)
        different += count_bits(both & (across | (one[_KETO, word] ^ other[_KETO, word])))
        if kinds:
            transversions += count_bits(both & across)
    return shared, different, transversions


@inline
def _log_loss(part: int, whole: int) -> float:
    """-log(1 - part / whole). The slower log1p is needed only where three digits would cancel."""
    return log(whole / (whole - part)) if 1024 * part > whole else -log1p(-part / whole)


@inline
def _distance(packed: PackedBases, first: int, second: int) -> float:
    """Whether a model saturates is decided in integers: rounding would let the limit through."""
    if first == second:
        return 0.0
    if packed.model == _K80:
        shared, different, transversions = _count_sites(packed, first, second, True)
    else:
        shared, different, transversions = _count_sites(packed, first, second, False)
    if shared == 0:
        return _NOTHING_SHARED
    if packed.model == _SNP or different == 0:
        return float(different)
    if packed.model == _PROPORTION:
        return different / shared
    if packed.model == _JC69:
        if 4 * different >= 3 * shared:
            return _SATURATED
        return 0.75 * _log_loss(4 * different, 3 * shared)
    weighted = 2 * different - transversions  # Transitions count twice.
    if weighted >= shared or 2 * transversions >= shared:
        return _SATURATED
    return 0.5 * _log_loss(weighted, shared) + 0.25 * _log_loss(2 * transversions, shared)


@kernel(wide=POPCOUNT)
def _fill_block(packed: PackedBases, rows: Indices, columns: Indices, block: Floats2D) -> bool:
    """True if a pair has no distance. Columns go in strips that stay in the first-level cache."""
    strip, undefined = max(1, _CACHED_WORDS // packed.planes.shape[2]), False
    for start in range(0, len(columns), strip):
        for down in range(len(rows)):
            for across in range(start, min(start + strip, len(columns))):
                value = _distance(packed, rows[down], columns[across])
                block[down, across] = value
                undefined |= value < 0
    return undefined


@kernel(wide=POPCOUNT)
def _fill_pairs(packed: PackedBases, first: Indices, second: Indices, values: Floats) -> None:
    for place in range(len(values)):
        values[place] = _distance(packed, first[place], second[place])
