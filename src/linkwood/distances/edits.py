"""Levenshtein and Jaro-Winkler distances, from RapidFuzz."""

import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from functools import partial
from typing import Any

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import JaroWinkler, Levenshtein

from linkwood.distances.items import Items
from linkwood.distances.rows import TASK_STEPS
from linkwood.runtime.arrays import Array, Floats, Indices
from linkwood.runtime.pool import check_wanted

SCORERS: dict[str, Any] = {
    "levenshtein": Levenshtein.distance,
    "normalized-levenshtein": Levenshtein.normalized_distance,
    "jaro-winkler": JaroWinkler.distance,
}
#: RapidFuzz compares one character with this many at once. Shorter texts share a vector.
_WORD = 64
#: In steps of a vectorised loop: what any pair costs, and each such comparison.
_PAIR_STEPS, _WORD_STEPS = 16, 24
#: The nanoseconds to list one pair, which shares no vector with another.
_PAIRED_COST = 200
#: What RapidFuzz holds for each text of a call, and for each character of the longest.
_TEXT_BYTES, _CHARACTER_BYTES = 600, 64
#: The seconds between looks at whether a long pair is still wanted.
_PATIENCE = 0.05


def source_for(
    texts: Array, metric: str, labels: Sequence[str] | None, parameters: Any, weights: Any
) -> "Edits":
    return Edits(texts, metric, labels, parameters)


class Edits(Items):
    def __init__(
        self, texts: Array, metric: str, labels: Sequence[str] | None, parameters: Mapping[str, Any]
    ) -> None:
        super().__init__(texts, metric, labels, parameters)
        length = float(self.lengths.mean())
        self._set_pair_cost(_PAIR_STEPS + _WORD_STEPS * length * length / _WORD)
        self.paired_cost = _PAIRED_COST + self.pair_cost // 4

    @property
    def paired_bytes(self) -> int:
        return self.block_bytes(self.task_pairs // 16)

    def block_bytes(self, side: int) -> int:
        return _TEXT_BYTES * min(side, self.count) + _CHARACTER_BYTES * int(self.lengths.max())

    def _steps(self, rows: Indices, columns: Indices) -> Any:
        """Factors for each row and each column, whose product bounds the steps of their pair."""
        return (self.lengths[rows] + 1.0) * _WORD_STEPS, self.lengths[columns] // _WORD + 1.0

    def block(self, rows: Indices, columns: Indices) -> Floats:
        """It is halved until each piece is quick, since no call to RapidFuzz can be interrupted."""
        down, across = self._steps(rows, columns)
        is_quick = down.sum() * across.sum() <= TASK_STEPS
        if is_quick or len(rows) == len(columns) == 1:
            return self._called(process.cdist, rows, columns, is_quick)
        if len(rows) >= len(columns):
            return np.vstack([self.block(half, columns) for half in np.array_split(rows, 2)])
        return np.hstack([self.block(rows, half) for half in np.array_split(columns, 2)])

    def paired(self, first: Indices, second: Indices) -> Floats:
        is_quick = np.multiply(*self._steps(first, second)).sum() <= TASK_STEPS
        if len(first) == 1 or (is_quick and len(first) <= self.task_pairs // 16):
            return self._called(process.cpdist, first, second, is_quick)
        halves = (np.array_split(ends, 2) for ends in (first, second))
        return np.concatenate(list(map(self.paired, *halves))) if len(first) else np.empty(0)

    def _called(self, compare: Any, first: Indices, second: Indices, is_quick: bool) -> Floats:
        check_wanted()
        texts = self.items[first].tolist(), self.items[second].tolist()
        call = partial(compare, *texts, scorer=SCORERS[self.metric], dtype=np.float64)
        return call() if is_quick else _awaited(call)


def _awaited(call: Callable[[], Floats]) -> Floats:
    """Makes a long call on a thread that nothing need wait for after Ctrl-C."""
    result: Future[Floats] = Future()

    def run() -> None:
        try:
            result.set_result(call())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, name="linkwood", daemon=True).start()
    while not wait([result], _PATIENCE).done:
        check_wanted()
    return result.result()
