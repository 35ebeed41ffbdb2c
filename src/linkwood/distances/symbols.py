"""What allele profiles and protein alignments share: rows of symbols, some of them unknown."""

import hashlib
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from linkwood.distances.bit_planes import BitPlanes
from linkwood.distances.rows import RowSource, piece_rows
from linkwood.runtime.arrays import Array, Floats, Indices
from linkwood.runtime.pool import Pool

#: In steps of the vectorised loop for squares: what any pair costs, and the words in one step.
_PAIR_COST, _WORDS_PER_STEP = 16, 4


class SymbolRows(RowSource):
    """Distances need only the ``planes``. Subsets and pickles leave the larger ``points`` out."""

    def __init__(
        self, points: Any, metric: str, labels: Sequence[str] | None = None, threads: int = 1
    ) -> None:
        super().__init__(points, metric, labels)
        self.categorical = np.ones(self.width, np.bool_)
        with Pool(threads) as pool:
            self.planes = BitPlanes.of(points.shape, self._symbols, pool)
        self._set_pair_cost(_PAIR_COST + self.planes.words.shape[1] // _WORDS_PER_STEP)

    @abstractmethod
    def _symbols(self, columns: slice) -> Indices:
        """A row of whole numbers for each of these columns, with 0 for what is unknown."""

    def _differences(self, rows: Indices, columns: Indices) -> Floats:
        return self._in_pieces(self.planes.differences, rows, columns, self.planes.words.shape[1])

    @property
    def prepared_bytes(self) -> int:
        return self.planes.words.nbytes

    @property
    def paired_bytes(self) -> int:
        return 0

    def block_bytes(self, side: int) -> int:
        """The panels."""
        words = self.planes.words.shape[1]
        return 8 * words * (16 + min(side, piece_rows(words)))

    def duplicate_keys(self) -> Array:
        return self.planes.words

    def subset(self, rows: Indices) -> Self:
        part = self._named_subset(rows)
        part.planes = self.planes._replace(words=self.planes.words[rows])
        return part

    def fingerprint(self) -> str:
        if self.points is None:
            return hashlib.sha256(self.planes.starts.tobytes() + self.planes.words.data).hexdigest()
        return super().fingerprint()

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"points": None}
