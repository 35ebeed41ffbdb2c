"""Exact values between clusters, without paying for a large cluster again and again.

A cluster that takes in items one at a time would cost its whole size at each step, and the run
would be cubic. So once enough has been spent on one, it gets a *cached row*: its largest or mean
distance to every item. From then on it costs only the members that the row does not yet cover.
"""

import numpy as np

from linkwood.engines.common.job import Merges
from linkwood.engines.tiled.clusters import MemberGroups, shares_of
from linkwood.engines.tiled.executor import Executor
from linkwood.engines.tiled.saving import with_prefix
from linkwood.runtime.arrays import Array, Flags, Floats, Indices
from linkwood.runtime.pool import spans

#: A cluster of at least this many members gets a cached row, once computing it again and again has
#: cost this many times as much as the row would.
_FEWEST_MEMBERS, _PATIENCE = 16, 4
#: Less work than this many nanoseconds is not worth waking another thread for.
_THREAD_WORK = 300_000
#: Exact values of pairs are cut into this many tasks, of at most so many nanoseconds.
_VALUE_TASKS, _LONGEST_WORK = 8, 30_000_000
#: A distance from differences costs this many float64 products of a tile.
_DIRECT_COST = 4
#: A cached row is computed in this many tasks, each of at least so many items.
_ROW_TASKS, _LEAST_ROW_TASK = 64, 2048
#: What checkpoints call a cached row.
_SAVED = "profile "


class CachedRows:
    def __init__(self, executor: Executor) -> None:
        self.executor, self.measure = executor, executor.measure
        self.count, self.counts = self.measure.source.count, self.measure.clusters.counts
        self.rows: dict[int, Floats] = {}
        #: By item: whether it is in its cluster's cached row.
        self.covered = np.zeros(self.count, bool)
        #: By slot: the members that are not, and the pairs of members computed for them.
        self.uncovered, self.spent = np.ones(self.count, np.int64), np.zeros(self.count)

    def state(self) -> dict[str, Array]:
        rows = {f"{_SAVED}{slot}": row for slot, row in self.rows.items()}
        return rows | {"covered": self.covered, "uncovered": self.uncovered, "spent": self.spent}

    def restore(self, state: dict[str, Array]) -> None:
        self.covered, self.uncovered = state["covered"], state["uncovered"]
        self.spent = state["spent"]
        self.rows = {int(slot): row for slot, row in with_prefix(_SAVED, state).items()}

    def merge(self, pairs: Merges) -> None:
        """Call this just before the measure makes these merges, of distinct clusters."""
        if not self.measure.by_members:
            return
        self.uncovered[pairs.first] += self.uncovered[pairs.second]
        self.spent[pairs.first] += self.spent[pairs.second]
        if not self.rows:
            return
        clusters, method = self.measure.clusters, self.measure.method.code
        members = self.counts[pairs.first] + self.counts[pairs.second]
        for index in np.flatnonzero(self.uncovered[pairs.first] < members):
            slots = int(pairs.first[index]), int(pairs.second[index])
            shares = (1.0, 1.0) if self.measure.largest else shares_of(clusters, method, *slots)
            rows = [
                self.rows.pop(slot) * share
                for slot, share in zip(slots, shares, strict=True)
                if slot in self.rows
            ]
            self.rows[slots[0]] = rows[0] if len(rows) == 1 else self.measure.join(*rows)

    def has_row(self, slots: Indices) -> Flags:
        if not self.rows:
            return np.zeros(len(slots), bool)
        return self.uncovered[slots] < self.counts[slots]

    def charge(self, slots: Indices, columns: Floats | float) -> None:
        """Count that these clusters met so many members, and make the cached rows that are due."""
        if not self.measure.by_members:
            return
        self.spent[slots] += self.uncovered[slots] * columns
        due = self.spent[slots] > _PATIENCE * self.count * self.uncovered[slots].astype(float)
        for slot in slots[due & (self.counts[slots] >= _FEWEST_MEMBERS)].tolist():
            if slot in self.rows or self._make_room(slot):
                self.cover(slot)

    def _make_room(self, slot: int) -> bool:
        if len(self.rows) < self.executor.plan.cached_rows:
            return True
        smallest = min(self.rows, key=lambda other: (self.counts[other], other))
        if 2 * self.counts[smallest] > self.counts[slot]:
            return False
        del self.rows[smallest]
        self.covered[self.measure.groups(np.array([smallest])).items] = False
        self.uncovered[smallest], self.spent[smallest] = self.counts[smallest], 0
        return True

    def cover(self, slot: int) -> None:
        """Bring all of a cluster's members into its cached row."""
        if self.uncovered[slot] == 0:
            return
        rest, row = self._rest(slot), np.empty(self.count)

        def fill(start: int, stop: int) -> None:
            row[start:stop] = self._means(rest, MemberGroups.apart(np.arange(start, stop)))

        self.executor.map(fill, spans(self.count, max(_LEAST_ROW_TASK, self.count // _ROW_TASKS)))
        self.rows[slot] = self.measure.join(self.rows[slot], row) if slot in self.rows else row
        self.covered[rest.items], self.uncovered[slot], self.spent[slot] = True, 0, 0

    def _rest(self, slot: int) -> MemberGroups:
        """The members that a cluster's cached row does not cover, as one group."""
        whole = self.measure.groups(np.array([slot]))
        if slot not in self.rows:
            return whole
        kept = ~self.covered[whole.items]
        starts = np.array([0, self.uncovered[slot]])
        return MemberGroups(whole.items[kept], whole.shares[kept], whole.owners[kept], starts)

    def _means(self, one: MemberGroups, others: MemberGroups) -> Floats:
        values, scale = self.measure.table(others, one)
        return values[: others.length, 0] * scale

    def whole_row(self, slot: int, others: Indices) -> Floats:
        """As `row`, after bringing the cluster's cached row up to date."""
        self.cover(slot)
        return self.row(slot, others)

    def row(self, slot: int, others: Indices) -> Floats:
        """The exact values from one cluster to others."""
        groups, means = self.measure.groups(others), np.zeros(len(others))
        if self.uncovered[slot]:
            means = self._means(self._rest(slot), groups)
        if slot in self.rows:
            known, join = self.rows[slot][groups.items] * groups.shares, self.measure.join
            means = join(means, join.reduceat(known, groups.starts[:-1]))
        return self.measure.values(means, np.array([slot]), others)

    def evaluate(self, first: Indices, second: Indices, enough: Floats) -> Floats:
        """The exact values of pairs of clusters, or any value above ``enough`` that they exceed."""
        values = self._cheap_values(first, second, enough)
        if not self.measure.by_members or len(rest := np.flatnonzero(np.isnan(values))) == 0:
            return values
        first, second = first[rest], second[rest]
        large = np.where(self.counts[first] >= self.counts[second], first, second)
        order = large.argsort(kind="stable")
        small, rest = (first + second - large)[order], rest[order]
        slots, starts = np.unique(large[order], return_index=True)
        columns = np.add.reduceat(self.counts[small], starts)
        self.charge(slots, columns)

        def fill(slot: int, start: int, stop: int) -> None:
            values[rest[start:stop]] = self.row(slot, small[start:stop])

        work = (self.uncovered[slots] * columns).mean() * self.executor.plan.exact_cost
        tasks = zip(slots.tolist(), starts, [*starts[1:], len(rest)], strict=True)
        self.executor.map(fill, tasks, alone=work < _THREAD_WORK)
        return values

    def _cheap_values(self, first: Indices, second: Indices, enough: Floats) -> Floats:
        measure, cost = self.measure, self.measure.source.paired_cost * 1.0
        if measure.estimates:
            cost = _DIRECT_COST * self.executor.plan.exact_cost
        elif not cost:
            return measure.cheap_values(first, second, enough)
        if measure.by_members:
            cost *= min((self.counts[first] * self.counts[second]).mean(), measure.most_listed)
        work = min(max(_THREAD_WORK, cost * len(first) / _VALUE_TASKS), _LONGEST_WORK)
        tasks = [
            (first[a:b], second[a:b], enough[a:b])
            for a, b in spans(len(first), int(work / cost) + 1)
        ]
        return np.concatenate(self.executor.map(measure.cheap_values, tasks))
