"""Looks for jobs that the planner makes slow: ``python -m benchmarks.cliffs FOLDER``.

It walks a grid of metric, method, width and budget on real data. A *cliff* is a cell that takes
over 1.5 times as long as the same job with more columns, with less memory, or on another engine.
"""

import argparse
import re
import time
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import linkwood as lw
from benchmarks.__main__ import duration
from benchmarks.suites import _data

STEEPEST = 1.5
#: The smaller holds a matrix of few of the items, and the larger the whole matrix.
BUDGETS = ("100MB", "8GB")
METHODS = ("single", "complete", "average", "ward")
WIDTHS = (2, 4, 8, 16, 32, 128)
#: Beyond this a k-d tree is the slowest by far.
WIDEST_FOR_SPATIAL = 16
#: The two sides of a cliff are timed up to so many times, since noise makes false ones.
TRIES = 3


class Cell(NamedTuple):
    data: str
    metric: str
    method: str
    width: int | None
    memory: str
    algorithm: str = "auto"

    def __str__(self):
        columns = f", {self.width:,} columns" if self.width else ""
        return f"{self.method} {self.metric}, {self.data}{columns}, {self.memory}"


#: The data, its metrics and its widths.
GRID = (
    ("images", ("euclidean", "cosine", "cityblock"), WIDTHS),
    ("fingerprints", ("tanimoto",), (512, 2048)),
    ("definitions", ("cosine", "euclidean"), (None,)),
    ("places", ("haversine",), (None,)),
)


def cells():
    for data, metrics, widths in GRID:
        for metric in metrics:
            for method in METHODS[: 4 if metric == "euclidean" else 3]:
                for width in widths:
                    yield from (Cell(data, metric, method, width, each) for each in BUDGETS)


class Timer:
    def __init__(self, folder, count):
        self.load, self.times = cache(partial(self._load, folder, count)), {}

    @staticmethod
    def _load(folder, count, data, width):
        return getattr(_data, data)(folder, count, *[width] * bool(width))

    def _call(self, function, cell):
        options = {"memory": cell.memory, "algorithm": cell.algorithm}
        return function(self.load(cell.data, cell.width), cell.method, cell.metric, **options)

    def engine(self, cell):
        """None if the job is refused."""
        try:
            return self._call(lw.plan, cell).engine
        except (ValueError, MemoryError):
            return None

    def seconds(self, cell, tries=1):
        times = self.times.setdefault(cell, [])
        while len(times) < tries:
            self.load(cell.data, cell.width)
            start = time.perf_counter()
            self._call(lw.linkage, cell)
            times.append(time.perf_counter() - start)
        return min(times)


def rivals(timer, cell, grid):
    """The jobs that should take no less time than this one, with what sets each apart."""
    for other in grid:
        if cell.width and other._replace(width=cell.width) == cell and other.width > cell.width:
            yield other, f"{other.width:,} columns"
    for memory in BUDGETS[: BUDGETS.index(cell.memory)]:
        yield cell._replace(memory=memory), memory
    for engine in ("tiled", "stored", "spatial") if cell.memory == BUDGETS[-1] else ():
        other, narrow = cell._replace(algorithm=engine), (cell.width or 0) <= WIDEST_FOR_SPATIAL
        if engine != timer.engine(cell) and (narrow or engine != "spatial") and timer.engine(other):
            yield other, f"the {engine} engine"


def cliff(timer, cell, grid):
    """The quickest rival, if the cell is too much slower."""
    found = [
        (timer.seconds(other), difference)
        for other, difference in rivals(timer, cell, grid)
        if all(
            timer.seconds(cell, tries) > STEEPEST * timer.seconds(other, tries)
            for tries in range(1, TRIES + 1)
        )
    ]
    return min(found, default=None)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public vector files")
    parser.add_argument("--items", type=int, default=12_000)
    parser.add_argument("--only", default="", help="walk the cells that match this expression")
    options = parser.parse_args()
    timer, grid = Timer(options.data, options.items), list(cells())
    chosen, cliffs = [cell for cell in grid if re.search(options.only, str(cell))], 0
    print("| Work | Engine | Time | Quicker with | Its time | Ratio |")
    print("| --- | --- | --: | --- | --: | --: |", flush=True)
    for cell in chosen:
        if found := cliff(timer, cell, grid):
            seconds, cliffs = timer.seconds(cell), cliffs + 1
            times = duration(seconds), found[1], duration(found[0]), f"{seconds / found[0]:.2g}x"
            print(f"| {' | '.join([str(cell), timer.engine(cell), *times])} |", flush=True)
    print(f"\n{cliffs} of {len(chosen)} cells are cliffs, at {options.items:,} items.")


if __name__ == "__main__":
    main()
