"""What is known of a tree. `Tree` and the command are both built on it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from linkwood.analysis.cut_rules import Cut, CutRule, make_cut
from linkwood.analysis.cuts import plus_rounding
from linkwood.analysis.order import peak_heights
from linkwood.distances.metrics import TEXT_METRICS, known_metric
from linkwood.io.saved.tree import Origin
from linkwood.runtime.arrays import Floats
from linkwood.runtime.doubts import warn
from linkwood.runtime.wording import number


class TreeRecord(NamedTuple):
    """A tree's merges, its items' names if they have any, and how it was made."""

    linkage: Floats
    labels: list[str] | None
    origin: Origin

    @property
    def item_count(self) -> int:
        return len(self.linkage) + 1

    @property
    def weights(self) -> Floats:
        return np.ones(self.item_count) if self.origin.weights is None else self.origin.weights

    def names(self) -> list[str]:
        """The labels, or else the row numbers as text."""
        return list(map(str, range(self.item_count))) if self.labels is None else self.labels

    def captions(self, title: str | None) -> dict[str, Any]:
        """The keywords from which a figure or a report takes its wording and its support."""
        origin = self.origin
        return {
            "title": title,
            "height_label": origin.height_label,
            "max_height": origin.max_height,
            "support": origin.support,
        }

    def cuts(self, rules: Sequence[CutRule], previous: Any = None) -> list[Cut]:
        """The cut of each rule, with the numbers of ``previous`` if that is given."""
        origin = self.origin
        found = [make_cut(self.linkage, rule, origin.max_height, origin.method) for rule in rules]
        self._warn_of(found)
        if previous is None:
            return found
        from linkwood.analysis.numbering import with_earlier_numbers
        from linkwood.io.previous import matched, read_previous

        tables = read_previous(previous, rules, named=self.labels is not None)
        numbers = matched(tables, rules, self.names(), origin.metric in TEXT_METRICS)
        return [
            cut if earlier is None else with_earlier_numbers(cut, earlier)
            for cut, earlier in zip(found, numbers, strict=True)
        ]

    def noted_cuts(self, rules: Sequence[CutRule], previous: Any) -> list[Cut]:
        """`cuts`, with a warning that lists any earlier clusters that merged or split."""
        found = self.cuts(rules, previous)
        for cut in (cut for cut in found if cut.previous is not None):
            from linkwood.analysis.numbering import changes

            if regrouped := changes(cut, base=0)[0]:
                column = f" of {cut.rule.heading}" if len(rules) > 1 else ""
                warn(f"clusters{column} have changed (counted from 0): {'; '.join(regrouped)}")
        return found

    def _warn_of(self, cuts: list[Cut]) -> None:
        """Warn of cuts that are valid, but are seldom what was meant."""
        for rule in (cut.rule for cut in cuts if not len(cut.nodes)):
            reason = (
                f"no branch splits into two of at least {rule.min_size:,} items"
                if rule.stable
                else f"no cluster{rule.described} has {rule.min_size:,} items"
            )
            warn(f"{reason}, so every item is set aside. Try a smaller min_size= (--min-size).")
        whole = [
            cut.rule.height
            for cut in cuts
            if cut.branches == 1 == len(cut.nodes) and cut.rule.height
        ]
        if not whole or self.item_count == 1:
            return
        root = float(peak_heights(self.linkage)[-1])
        if above := [height for height in whole if plus_rounding(root) < height < np.inf]:
            warn(
                f"the cut at {min(above):.15g} lies above the root, which is at {number(root)}, "
                f"so all the items form one cluster.{_unit_advice(self.origin.metric)}"
            )


def _unit_advice(metric: str | None) -> str:
    """Thresholds for outbreaks count differences, where most metrics of alignments give a rate."""
    if (definition := known_metric(metric)) is None:
        return ""
    advice = f" The metric is {metric}"
    if definition.takes == "alignment" and metric != "snp":
        advice += ", in changes for each site"
        if "dna" in definition.alphabets:
            advice += "; to count them, use metric='snp' (--metric snp)"
    return f"{advice}."
