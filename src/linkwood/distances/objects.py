"""Any objects, with the caller's own distance function."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from linkwood.distances.source import (
    ROUNDING,
    Distances,
    NegativeDistanceError,
    UndefinedDistanceError,
    pair_count,
    row_starts,
)
from linkwood.runtime.arrays import Floats, Indices
from linkwood.runtime.pool import Pool

#: Weighted sums of distances up to this stay finite.
_LARGEST = 1e280


class Objects(Distances):
    """The function is called with the earlier item first, and never on an item and itself."""

    metric = "callable"
    task_pairs = 1 << 12
    thread_safe = False

    def __init__(
        self,
        items: Any,
        function: Callable[[Any, Any], Any],
        labels: Sequence[str] | None = None,
    ) -> None:
        self.items, self.function, self.labels = list(items), function, labels
        self.count = len(self.items)

    def block(self, rows: Indices, columns: Indices) -> Floats:
        down, across = np.asarray(rows).tolist(), np.asarray(columns).tolist()
        values = [[self._distance(row, column) for column in across] for row in down]
        return np.array(values, np.float64).reshape(len(down), len(across))

    def condensed(self, pool: Pool) -> Floats:
        """Calls the function once a pair, on the caller's thread: it need not be thread-safe."""
        values, starts = np.empty(pair_count(self.count)), row_starts(self.count)
        for row in range(self.count - 1):
            stop = starts[row] + self.count
            later = range(row + 1, self.count)
            values[stop - len(later) : stop] = [self._distance(row, other) for other in later]
            pool.report("distances", int(stop), len(values))
        return values

    def fingerprint(self) -> str:
        """A digest of each item's distance to the next, since objects have no stable bytes."""
        steps = [self._distance(row, row + 1) for row in range(self.count - 1)]
        return hashlib.sha256(np.array(steps, np.float64).data).hexdigest()

    def _distance(self, first: int, second: int) -> float:
        if first == second:
            return 0.0
        first, second = min(first, second), max(first, second)
        result = self.function(self.items[first], self.items[second])
        try:
            value = float(result)
        except (TypeError, ValueError, OverflowError):
            raise TypeError(
                f"the metric returned {result!r} for {self.pair_name(first, second)}; "
                "it must return one number"
            ) from None
        if not value >= -ROUNDING or _LARGEST < value < np.inf:
            fault = ValueError if value > 0 else NegativeDistanceError
            raise (UndefinedDistanceError if np.isnan(value) else fault)(
                f"the metric returned {value:g} for {self.pair_name(first, second)}; it must "
                "return a distance from 0 to 1e280, or inf for a pair with no link"
            )
        return max(value, 0.0)
