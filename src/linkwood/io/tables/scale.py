"""Standardizing, as R's ``scale`` does it: to mean 0 and sample standard deviation 1."""

from typing import NamedTuple, Self

import numpy as np

from linkwood.runtime.arrays import Array, Flags, Floats


class Scale(NamedTuple):
    """For each column. Dividing by a power of two is exact, and keeps the squares in range."""

    exponent: Array
    mean: Floats
    #: Infinite for a constant column, which so becomes 0.
    spread: Floats

    @classmethod
    def of(cls, values: Array, weights: Floats | None = None) -> Self:
        """A row counts as ``weights`` copies, which must add up to more than one.

        Missing cells are skipped, and stay missing.
        """
        rows = np.array(values, dtype=np.float64, order="C")
        low, high = np.fmin.reduce(rows, axis=0), np.fmax.reduce(rows, axis=0)
        exponent = np.frexp(np.nan_to_num(np.maximum(abs(low), abs(high))))[1]
        np.ldexp(rows, -exponent, out=rows)
        if np.isnan(rows.sum()):
            mean, spread = _moments_with_gaps(rows, weights)
        else:
            # Plain sums, not products of matrices: the bits decide the data's fingerprint.
            mean = np.average(rows, axis=0, weights=weights)
            rows -= mean
            copies = len(rows) if weights is None else weights.sum()
            squares = np.average(np.square(rows, out=rows), axis=0, weights=weights)
            spread = np.sqrt(squares * (copies / (copies - 1)))
        return cls(exponent, mean, np.where((low < high) & (spread > 0), spread, np.inf))

    @property
    def constant(self) -> Flags:
        return np.isinf(self.spread)

    def inverse(self) -> "Scale":
        """The scale that gives the values back, but for rounding."""
        spread = np.where(self.constant, 1.0, self.spread)
        return Scale(
            np.zeros_like(self.exponent), -self.mean / spread, np.ldexp(1 / spread, -self.exponent)
        )

    def applied(self, values: Array) -> Floats:
        rows = np.array(values, dtype=np.float64, order="C")
        np.ldexp(rows, -self.exponent, out=rows)
        rows -= self.mean
        rows /= self.spread
        rows[:, self.constant] = abs(rows[:, self.constant])  # No negative zeros.
        return rows


def _moments_with_gaps(rows: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    """Each column's mean and sample standard deviation, over the cells that it has."""
    counts = ~np.isnan(rows) * (1.0 if weights is None else weights[:, None])
    copies = counts.sum(axis=0)
    with np.errstate(all="ignore"):
        mean = np.nan_to_num(np.nansum(rows * counts, axis=0) / copies)
        return mean, np.sqrt(np.nansum((rows - mean) ** 2 * counts, axis=0) / (copies - 1))
