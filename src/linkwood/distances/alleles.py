"""The distance between allele profiles: the number of loci at which both are called and differ."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from linkwood.distances.rows import is_sparse
from linkwood.distances.source import item_name
from linkwood.distances.symbols import SymbolRows
from linkwood.runtime.arrays import Array, Floats, Indices


class AlleleProfiles(SymbolRows):
    """An allele is a positive whole number, which is only a name. Any other value is uncalled."""

    def __init__(
        self, points: Any, metric: str, labels: Sequence[str] | None = None, threads: int = 1
    ) -> None:
        dense = points.toarray() if is_sparse(points) else points
        super().__init__(dense, metric, labels, threads)
        self.paired_cost = 20 + self.planes.words.shape[1]

    def _symbols(self, columns: slice) -> Indices:
        values = self.points[:, columns].T
        if values.dtype.kind != "f":
            return np.ascontiguousarray(np.maximum(values, 0)).astype(np.int64)
        values = np.fmax(values, 0.0, dtype=np.float64, order="C")
        values += 0.0  # This turns -0.0 into 0.0.
        if (values != np.floor(values)).any() or values.max() == np.inf:
            locus, row = np.argwhere((values != np.floor(values)) | (values == np.inf))[0]
            raise ValueError(
                f"{item_name(self.labels, int(row))} has {values[locus, row]:g} in column "
                f"{columns.start + locus}, but alleles are whole numbers. For measurements, "
                "choose another metric= (--metric)."
            )
        return values.view(np.int64)

    def block(self, rows: Indices, columns: Indices) -> Floats:
        return self._differences(rows, columns)

    def paired(self, first: Indices, second: Indices) -> Floats:
        return self.planes.paired_differences(first, second)

    def called_loci(self) -> Array:
        """How many each profile has."""
        return np.bitwise_count(self.planes.held).sum(axis=1)

    def _canonical(self, values: Array) -> Floats:
        return super()._canonical(np.fmax(values, 0))
