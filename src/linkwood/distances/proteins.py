"""Distances between aligned proteins, from the share p of the sites at which they differ.

A pair's distance uses the sites where both have an amino acid. The Poisson correction is
-ln(1 - p), and Kimura's (The Neutral Theory of Molecular Evolution, 1983) is -ln(1 - p - p² / 5).
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from linkwood.distances import tiles
from linkwood.distances.rows import as_indices, row_chunks
from linkwood.distances.symbols import SymbolRows
from linkwood.runtime.arrays import Array, Floats, Indices
from linkwood.runtime.pool import Pool

#: The twenty usual amino acids, selenocysteine and pyrrolysine. B, J, X and Z are ambiguous.
_AMINO_ACIDS = b"ACDEFGHIKLMNPQRSTVWYUO"
#: Each ASCII code's amino acid as a capital; 0 for a gap, a stop or an ambiguous letter.
_RESIDUES = np.zeros(256, np.uint8)
_RESIDUES[list(_AMINO_ACIDS + _AMINO_ACIDS.lower())] = list(2 * _AMINO_ACIDS)


class Proteins(SymbolRows):
    def __init__(
        self, codes: Array, metric: str, labels: Sequence[str] | None = None, threads: int = 1
    ) -> None:
        residues = np.empty(codes.shape, np.uint8)
        for part in row_chunks(*codes.shape):
            residues[part] = _RESIDUES[codes[part]]
        super().__init__(residues, metric, labels, threads)

    @property
    def prepared_bytes(self) -> int:
        """The planes, and for each site a residue and a second copy of its bit in `_held`."""
        return super().prepared_bytes + self.count * (self.width + self.width // 8 + 8)

    def _symbols(self, columns: slice) -> Indices:
        return self.points[:, columns].T.astype(np.int64, order="C")

    def check(self, pool: Pool) -> None:
        """Equal sequences merge unmeasured, so sequences that are all equal must be tried here."""
        if self.count > 1:
            self.paired(np.array([0]), np.array([1]))

    def block(self, rows: Indices, columns: Indices) -> Floats:
        shared = self._in_pieces(self._shared_sites, rows, columns, self._held.shape[1])
        return self._distances(self._differences(rows, columns), shared, rows[:, None], columns)

    def paired(self, first: Indices, second: Indices) -> Floats:
        shared = np.bitwise_count(self._held[first] & self._held[second]).sum(axis=1, dtype=float)
        return self._distances(self.planes.paired_differences(first, second), shared, first, second)

    @cached_property
    def _held(self) -> Array:
        return self.planes.held

    def _shared_sites(self, rows: Indices, columns: Indices) -> Floats:
        """The sites that both hold are half of those that each holds, less those that one does."""
        held = self._held
        own, other = (np.bitwise_count(held[side]).sum(1, float) for side in (rows, columns))
        unequal = tiles.block(tiles.unequal_bits, held, as_indices(rows), as_indices(columns))
        shared = own[:, None] - unequal
        shared += other
        shared /= 2
        return shared

    def _distances(
        self, different: Floats, shared: Floats, first: Indices, second: Indices
    ) -> Floats:
        """The items broadcast. Products of counts are exact, so rounding decides no saturation."""
        shared[first == second] = 1  # A sequence of gaps is at 0 from itself too.
        with np.errstate(all="ignore"):
            if self.metric == "kimura":
                values = different * (5 * shared + different) / (5 * shared * shared)
            else:
                values = different / shared
            if self.metric != "p-distance":
                values = -np.log1p(-values)
        if values.size and not values.max() < np.inf:
            at = tuple(np.argwhere(~(values < np.inf))[0])
            ends = (int(np.broadcast_to(items, values.shape)[at]) for items in (first, second))
            raise self._undefined(self.pair_name(*ends), int(different[at]), int(shared[at]))
        return values

    def _undefined(self, pair: str, different: int, shared: int) -> ValueError:
        if shared == 0:
            return ValueError(
                f"{pair} have no site at which both hold an amino acid, so they have no distance. "
                "Remove the sequence that has too few."
            )
        return ValueError(
            f"{pair} differ at {different:,} of their {shared:,} shared sites, which is too far "
            f"apart for {self.metric}: it gives them no distance. Use metric='p-distance' "
            "(--metric p-distance), or remove the most divergent sequences."
        )
