"""Transforms of a table's values, before any standardizing. Missing cells stay missing."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from linkwood.distances.rows import dense_chunks, dense_rows, is_sparse, row_chunks
from linkwood.distances.source import item_name
from linkwood.io.options import option
from linkwood.runtime.arrays import Flags, Floats
from linkwood.runtime.wording import shown

Names = Sequence[str] | None


class Transform(NamedTuple):
    name: str
    pseudocount: float | None
    #: For "range": each column's least value, and its range or else 1.
    low: Any = None
    span: Any = None

    @classmethod
    def of(cls, name: str, pseudocount: float | None, points: Any) -> Self:
        if name != "range":
            return cls(name, pseudocount)
        low, high = np.full((2, points.shape[1]), np.nan)
        for _, rows in dense_chunks(points):
            low, high = np.fmin(low, np.fmin.reduce(rows)), np.fmax(high, np.fmax.reduce(rows))
        with np.errstate(invalid="ignore"):
            return cls(name, None, low, np.where(high > low, high - low, 1.0))

    @property
    def keeps_zeros(self) -> bool:
        return self.name in ("relative", "hellinger") or (
            self.name == "log2" and self.pseudocount in (None, 1)
        )

    def applied(self, points: Any, labels: Names, columns: Names) -> Any:
        """A new array. Sparse rows stay sparse if their zeros stay zeros."""
        if is_sparse(points) and self.keeps_zeros:
            from scipy import sparse

            parts = (
                self._chunk(points, part, labels, columns) for part in row_chunks(*points.shape)
            )
            return sparse.vstack(list(map(sparse.csr_array, parts)), "csr")
        values = np.empty(points.shape)
        for part in row_chunks(*points.shape):
            values[part] = self._chunk(points, part, labels, columns)
        return values

    def _chunk(self, points: Any, part: slice, labels: Names, columns: Names) -> Floats:
        rows = dense_rows(points, part)

        def refuse(faults: Flags, reason: str) -> None:
            for row, *column in np.argwhere(faults)[:1].tolist():
                cell = item_name(labels, part.start + row)
                for at in column:
                    cell += (
                        f" has {rows[row, at]:g} in column {shown(columns[at]) if columns else at}"
                    )
                raise ValueError(f"{cell}{',' * len(column)} {reason}.")

        asked = option("transform", self.name)
        refuse(np.isinf(rows), f"which {asked} cannot take. Correct it")
        if self.name == "range":
            return (rows - self.low) / self.span
        if self.name in ("relative", "hellinger"):
            refuse(rows < 0, f"but {asked} takes no negative values. Correct it")
            totals = np.nansum(rows, axis=1)
            refuse(totals == 0, f"adds up to 0, so {asked} finds no shares in it. Drop it")
            return (
                np.sqrt(rows / totals[:, None])
                if self.name == "hellinger"
                else rows / totals[:, None]
            )
        added = (self.name == "log2") * 1.0 if self.pseudocount is None else self.pseudocount
        refuse(
            rows + added <= 0,
            f"which has no logarithm under {asked}{f' once {added:g} is added' * bool(added)}. "
            f"Correct it, or add {'more' if added else 'a little'} to every value with "
            f"{option('pseudocount')}",
        )
        if self.name == "log2":
            return np.log2(rows + added)
        logarithms = np.log(rows + added)
        present = np.maximum((~np.isnan(rows)).sum(axis=1, keepdims=True), 1)
        return logarithms - np.nansum(logarithms, axis=1, keepdims=True) / present
