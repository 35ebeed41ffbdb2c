"""Algorithms A, B and C of Murtagh (1985), in linear memory."""

from dataclasses import replace

import numpy as np

from linkwood.engines.common.job import Job, Merges
from linkwood.engines.common.rounds import GONE, STALE, UNKNOWN, Nearest, run_rounds
from linkwood.engines.common.ties import is_nearer
from linkwood.engines.textbook.clusters import ByCentres, ByMembers, TextbookClusters
from linkwood.runtime.arrays import Floats, Indices
from linkwood.runtime.kernels import kernel


class _NeighbourGraph:
    """Every cluster's nearest neighbour, kept up to date under any method, for `run_rounds`."""

    def __init__(self, clusters: TextbookClusters) -> None:
        self.clusters = clusters
        self.items = clusters.live.copy()
        self.nearest = Nearest.stale(len(self.items))
        self._stalled = False

    def search(self) -> None:
        for slot in np.flatnonzero(self.nearest.neighbour == STALE).tolist():
            _record_neighbours(
                self.nearest, slot, self.clusters.live, self.clusters.heights_from(slot)
            )

    def merge(self, pairs: Merges) -> None:
        for kept, gone in zip(pairs.first, pairs.second, strict=True):
            self.clusters.merge(kept, gone)

    def carry_on(self, merged: int) -> bool:
        """Remembered neighbours that tie can form a cycle, so a stalled round searches afresh."""
        stalled_twice, self._stalled = self._stalled and not merged, not merged
        if self._stalled:
            self.nearest.neighbour[self.clusters.live] = STALE
        return len(self.clusters.live) > 1 and not stalled_twice


@kernel
def _record_neighbours(nearest: Nearest, slot: int, live: Indices, heights: Floats) -> None:
    """Give a slot its neighbour, and make it the neighbour of any cluster that it is nearer to."""
    best, least = UNKNOWN, np.inf
    for index in range(len(live)):
        other, height = live[index], heights[index]
        if height < np.inf and is_nearer(slot, other, height, best, least):
            best, least = other, height
        if height < nearest.height[other] and nearest.neighbour[other] != STALE:
            nearest.neighbour[other], nearest.height[other] = slot, height
    nearest.neighbour[slot], nearest.height[slot] = best, least


def stored_data(job: Job) -> Merges:
    """Algorithm A: merge the closest pair, with distances from the data. Exact for all methods.

    Neighbours are remembered from step to step, as at the end of section 3.6.
    """
    clusters = ByCentres(job) if job.method.geometric else ByMembers(job)
    space, count = _NeighbourGraph(clusters), job.distances.count
    neighbour, height = space.nearest
    found: list[tuple[int, int, float]] = []
    space.search()
    for done in range(1, count):
        closest = int(height.argmin())
        if height[closest] > job.ceiling:
            break
        kept, gone = sorted((closest, int(neighbour[closest])))
        found.append((kept, gone, height[closest]))
        clusters.merge(kept, gone)
        neighbour[gone], height[gone] = GONE, np.inf
        heights = clusters.heights_from(kept)
        # The union replaces either part as a cluster's neighbour, unless it is farther away.
        affected = np.flatnonzero(np.isin(neighbour[clusters.live], (kept, gone)))
        slots = clusters.live[affected]
        neighbour[slots] = np.where(heights[affected] <= height[slots], kept, STALE)
        _record_neighbours(space.nearest, kept, clusters.live, heights)
        space.search()
        job.pool.report("merging", done, count - 1)
    return Merges.listed(found)


def approximate_rounds(job: Job) -> Merges:
    """Algorithm B on centres. For centroid and median it may miss a lower merge."""
    merges = run_rounds(_NeighbourGraph(ByCentres(job)), replace(job, max_height=np.inf))
    return _lowest_first(merges, job)


def centre_chain(job: Job) -> Merges:
    """Algorithm C: follow nearest neighbours to a reciprocal pair. Exact only for Ward."""
    clusters, count = ByCentres(job), job.distances.count
    ceiling = (job if job.method.reducible else replace(job, max_height=np.inf)).ceiling
    chain, length = np.empty(count, np.int64), 0
    found: list[tuple[int, int, float]] = []
    while len(clusters.live) > 1:
        if length == 0:
            chain[0], length = clusters.live[0], 1
        tip = int(chain[length - 1])
        heights = clusters.heights_from(tip)
        # Of the chain, only the link before the tip can be its neighbour, and it wins a tie.
        links = clusters.live.searchsorted(chain[: length - 1])
        back = heights[links[-1]] if length > 1 else np.inf
        heights[links] = np.inf
        ahead = heights.argmin()
        if min(back, heights[ahead]) > ceiling:
            clusters.drop(tip)
            length -= 1
        elif heights[ahead] < back:
            chain[length] = clusters.live[ahead]
            length += 1
        else:
            length -= 2
            found.append((int(chain[length]), tip, back))
            clusters.merge(int(chain[length]), tip)
            job.pool.report("merging", len(found), count - 1)
    return _lowest_first(Merges.listed(found), job)


def _lowest_first(merges: Merges, job: Job) -> Merges:
    """Order merges by the highest one in their subtree, so that the last k - 1 leave k clusters.

    Each union must have kept its first slot.
    """
    reached, keys = np.zeros(job.distances.count), np.empty(len(merges.height))
    for index, (kept, gone, height) in enumerate(zip(*merges, strict=True)):
        keys[index] = reached[kept] = max(height, reached[kept], reached[gone])
    order = np.argsort(keys, kind="stable")[: np.count_nonzero(keys <= job.max_height)]
    return Merges(merges.first[order], merges.second[order], merges.height[order])
