"""What every sweep offers the drivers.

A *sweep* gives some clusters new shortlists. A `PairSweep` computes their distances to all others.
A `LongListSweep` and a `MatrixSweep` read the lower bounds that an earlier one has kept.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from linkwood.engines.tiled.shortlists import Shortlists
from linkwood.runtime.arrays import Floats, Indices

#: ``evaluate(first, second, enough)`` gives the exact values of pairs of clusters, or any lower
#: bound above ``enough``.
Evaluate = Callable[[Indices, Indices, Floats], Floats]


class Findings(NamedTuple):
    """What the trials of the last sweeps showed of the data."""

    #: 1 if int8 bounds were decisive, -1 if they were too loose, and 0 before they are used.
    int8: float = 0.0
    #: The share of all pairs that a sweep by cells would have computed.
    cell_share: float = 0.0
    #: 1 once a sweep has left long lists. A second one would leave the same.
    long_lists: float = 0.0


class Sweep(ABC):
    """The plan of one sweep. It depends on the clusters alone, never on who will run it."""

    #: The slots that get new lists.
    wanted: Indices
    #: The nanoseconds of one core that it will take.
    cost: float
    #: Whether its lists hold exact values, and not lower bounds.
    exact = False
    #: The precision of the sweep to run next, for the lists that prove no neighbour.
    finer: int
    #: Its trials of the data, if it makes any.
    findings: Findings | None = None
    #: What it computes for each member of a wanted cluster, counted in exact distances.
    computed: float = 0.0

    @abstractmethod
    def run(self, known: Floats) -> Shortlists:
        """``known`` is by slot: a lower bound on the value of its nearest neighbour."""

    def retry(self, undecided: Indices, evaluate: Evaluate) -> Shortlists | None:
        """Tighter lists for the slots whose lists proved no neighbour, if it has a quick way."""
        return None

    def urgent(self, undecided: Indices, bounds: Floats) -> Indices:
        """Which of those slots should get the finer sweep now. ``bounds`` is by slot."""
        return undecided
