"""Writes and prints what was asked of a tree: its files, its cuts and its pictures."""

import io
import shutil
import sys
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from linkwood.analysis.cut_rules import Cut, CutRule
from linkwood.analysis.cuts import check_count, component_count
from linkwood.cli.checks import FIGURES, TABLES, TREES, check_writing, checked_cutting, kind_of
from linkwood.cli.console import Console, on_terminal, show
from linkwood.cli.options import Resources
from linkwood.cli.output_options import Cutting, Writing
from linkwood.distances.metrics import METRICS
from linkwood.distances.source import Distances
from linkwood.io.atomic import replacing
from linkwood.io.dataset import Dataset, count_of, default_metric
from linkwood.io.export.assignments import CLUSTER, assignment_text, table_text
from linkwood.io.record import TreeRecord
from linkwood.io.saved.tree import write_tree
from linkwood.runtime.arrays import Floats, Indices
from linkwood.runtime.memory import parse_size
from linkwood.runtime.pool import Pool
from linkwood.runtime.wording import counted, printable

#: The size of the text dendrogram: about a screenful, and its width when no terminal sets one.
_TEXT_ROWS, _TEXT_WIDTH, _WIDEST_TEXT = 60, 80, 120


@dataclass
class Results:
    """The results that the flags ask for. Making one checks those flags."""

    cutting: Cutting
    writing: Writing
    resources: Resources
    console: Console

    def __post_init__(self) -> None:
        self.paths = self.writing.output or []
        self.kinds = set(map(kind_of, self.paths))
        self.has_cut = self.cutting.given
        self.budget = None if self.resources.memory is None else parse_size(self.resources.memory)
        self.rules = checked_cutting(self.cutting)
        check_writing(self.writing, self.has_cut)
        #: The files that these flags read.
        self.inputs = [*(self.cutting.previous or []), self.writing.metadata]
        #: The paths of the metadata and the earlier assignments, and once read their contents.
        self.metadata: Any = self.writing.metadata
        self.previous: Any = self.cutting.previous or None
        heights = [rule.height for rule in self.rules if rule.height is not None]
        self.highest_cut = max(heights, default=None)
        writing = self.writing
        # Values that no file would show are printed.
        unshown = writing.stability and ".html" not in self.kinds
        unshown = unshown or (writing.bootstrap and self.kinds <= {*TABLES, ".npy"})
        self.summary = writing.summary or writing.means or bool(unshown and self.has_cut)
        #: What these flags need of the reader.
        self.reading = {"keeps_cells": True} if writing.keep_columns else {}
        only_tables = self.kinds <= TABLES.keys() and not self.summary
        #: The height at which clustering may stop, if nothing above the cuts is wanted.
        self.stop_height = self.highest_cut if only_tables else None

    def check_data(self, dataset: Dataset) -> None:
        """Refuse what can be refused once the data is read, before any long work."""
        count, writing = count_of(dataset), self.writing
        self.check_typed(dataset)
        metric = METRICS.get(dataset._reading.metric or default_metric(dataset) or "")
        if writing.means and (metric is None or metric.takes not in ("vectors", "mixed", "series")):
            raise ValueError("--means needs a table of quantities. Leave it out.")
        for rule in self.rules:
            if rule.clusters is not None:
                check_count(rule.clusters, count)
        if self.previous is not None and self.rules:
            from linkwood.io.previous import read_previous

            self.previous = read_previous(self.previous, self.rules, named=True)
        if (writing.scale or writing.cluster_columns) and dataset.kind != "vectors":
            raise ValueError(
                "--scale and --cluster-columns need a table of quantities. For this data, "
                "--heatmap draws the distances."
            )
        if writing.annotate or self.metadata is not None:
            from linkwood.inputs.annotations import check_headings
            from linkwood.inputs.metadata import read_metadata

            self.metadata = self.metadata and read_metadata(self.metadata)
            check_headings(dataset, writing.annotated, self.metadata)
        if writing.bootstrap:
            from linkwood.resampling.support import check_metric

            is_given = dataset.kind in ("distances", "pairs")
            check_metric("precomputed" if is_given else dataset._reading.metric)
        if writing.optimal_order:
            from linkwood.analysis.optimal_order import require_room

            with self.console.pool(self.resources.workers) as pool:
                require_room(count, pool, self.budget)

    def check_typed(self, dataset: Dataset) -> None:
        if self.writing.keep_columns and (
            dataset._typed is None or dataset.kind not in ("vectors", "texts")
        ):
            raise ValueError(
                "--keep-columns needs a table whose rows or columns are the items. Leave it out."
            )

    def distances(self, tree: TreeRecord, dataset: Dataset) -> Distances:
        """The data's distances, if it is the data that the tree was built from."""
        from linkwood.inputs.data_check import own_distances

        return own_distances(tree.origin, tree.item_count, dataset, None, self.resources.workers)

    def deliver(
        self, tree: TreeRecord, dataset: Dataset | None, source: Distances | None = None
    ) -> None:
        """Write everything: the tree first, so that a cut that fails does not lose it."""
        writing, workers = self.writing, self.resources.workers
        wanted = writing.has_heatmap or writing.optimal_order or self.summary or writing.bootstrap
        wanted = wanted or bool(writing.annotate) or ".html" in self.kinds
        if source is None and dataset is not None and (wanted or self.cutting.clusters == "auto"):
            source = self.distances(tree, dataset)
        if writing.optimal_order and source is not None:
            from linkwood.analysis.optimal_order import optimal_leaf_ordering

            with self.console.pool(workers) as pool:
                linkage = optimal_leaf_ordering(tree.linkage, source, pool=pool, budget=self.budget)
            tree = tree._replace(linkage=linkage)
        try:
            tree = self._with_support(tree, source)
        finally:
            self._write_trees(tree)
        cuts = self.cuts(tree, source)
        if not cuts:
            self._note_parts(tree)
        elif self.kinds & TABLES.keys() or not (self.paths or self.summary):
            self.write_assignments(tree.labels, [cut.assignments() for cut in cuts], dataset)
        elif not self.summary and self.kinds <= set(TREES):
            self.console.note("the files hold the whole tree; for the cut, add -o clusters.csv")
        stability = self._stability(tree, cuts, source)
        if pictures := self._paths_of((*FIGURES, ".html")):
            from linkwood.cli.pictures import write_pictures
            from linkwood.inputs.annotations import picture_data

            data = picture_data(tree, dataset, source, writing.annotated or None, self.metadata)
            write_pictures(
                pictures,
                tree,
                cuts,
                data,
                stability and stability[0],
                writing,
                self.console,
                workers,
            )
        if self.summary:
            from linkwood.cli.summary import print_summary

            means = None
            if writing.means:
                from linkwood.inputs.annotations import picture_data

                means = picture_data(tree, dataset, source, None, None)
            print_summary(tree, cuts, source, stability, means, self.console, workers)
        elif not cuts and not self.paths and writing.bootstrap:
            show([_newick(tree)])
        elif not cuts and not self.paths:
            _print_dendrogram(tree)

    def _replicates(self, tree: TreeRecord, pool: Pool, flag: str) -> Any:
        from linkwood.resampling.replicates import Replicates

        count, seed = getattr(self.writing, flag), self.writing.seed or 0
        return Replicates.of(tree.origin, None, count, seed, pool, self.budget, flag)

    def _with_support(self, tree: TreeRecord, source: Distances | None) -> TreeRecord:
        if not self.writing.bootstrap:
            return tree
        from linkwood.resampling.support import branch_support

        with self.console.pool(self.resources.workers) as pool:
            replicates = self._replicates(tree, pool, "bootstrap")
            support = branch_support(tree, source, replicates, not self.writing.plain_bootstrap)
        return tree._replace(origin=tree.origin._replace(support=support))

    def _stability(self, tree: TreeRecord, cuts: list[Cut], source: Any) -> list[Floats] | None:
        if not self.writing.stability:
            return None
        from linkwood.resampling.stability import stabilities

        with self.console.pool(self.resources.workers) as pool:
            return stabilities(
                cuts, source, tree.weights, self._replicates(tree, pool, "stability")
            )

    def cuts(self, tree: TreeRecord, source: Distances | None) -> list[Cut]:
        """Make the cuts that were asked for, with a note on what each gave."""
        rules = self.rules
        if self.cutting.clusters == "auto":
            from linkwood.cli.auto_cut import best_count

            count = best_count(tree, source, self.cutting, self.console, self.resources.workers)
            rules = [CutRule(clusters=count)]
        cuts = tree.cuts(rules, self.previous)
        for cut in cuts:
            if cut.rule.clusters is None or cut.set_aside:
                self.console.note(_outcome(cut))
            if cut.previous is not None:
                self._note_changes(cut)
        return cuts

    def write_assignments(
        self, labels: Sequence[str] | None, columns: list[Indices], dataset: Dataset | None
    ) -> None:
        """Write or print the table that has one of these columns for each cut."""
        several = len(columns) > 1 or self.cutting.heights is not None
        headings = [rule.heading for rule in self.rules] if several else [CLUSTER]
        table = dict(zip(headings, columns, strict=True))

        def text(separator: str, is_shown: bool = False) -> Iterator[str]:
            if dataset is not None and self.writing.keep_columns:
                return table_text(dataset, table, separator, is_shown)
            names = list(map(printable, labels)) if labels and is_shown else labels
            return assignment_text(names, table, separator)

        for path in self._paths_of(TABLES):
            with replacing(path) as file:
                for piece in text(TABLES[kind_of(path)]):
                    file.write(piece.encode(errors="backslashreplace"))
            self.console.note(f"wrote {path}")
        if not self.paths:
            show(text(",", on_terminal()))

    def _paths_of(self, kinds: Container[str]) -> list[str]:
        return [path for path in self.paths if kind_of(path) in kinds]

    def _write_trees(self, tree: TreeRecord) -> None:
        for path in self._paths_of(TREES):
            if kind_of(path) == ".npz":
                write_tree(path, *tree)
            elif kind_of(path) == ".npy":
                # Given the file itself, NumPy would report a failed write without its cause.
                np.save(content := io.BytesIO(), tree.linkage)
                with replacing(path) as file:
                    file.write(content.getbuffer())
            else:
                text = _newick(tree)
                with replacing(path) as file:
                    file.write(text.encode(errors="backslashreplace"))
            self.console.note(f"wrote {path}")

    def _note_changes(self, cut: Cut) -> None:
        from linkwood.analysis.numbering import changes

        regrouped, others = changes(cut, base=1)
        column = f" in {cut.rule.heading}" if len(self.rules) > 1 else ""
        said = "; ".join(regrouped + others) or "no cluster is new, merged or split"
        self.console.note(f"changes{column} since {(self.cutting.previous or [''])[-1]}: {said}")

    def _note_parts(self, tree: TreeRecord) -> None:
        """Say that the tree is a forest, unless the text dendrogram is about to."""
        if self.paths and (parts := component_count(tree.linkage)) > 1:
            limit = tree.origin.max_height
            reason = (
                "join only at infinity" if limit is None else f"are apart at height {limit:.15g}"
            )
            self.console.note(f"the tree has {parts:,} parts, which {reason}")


def _newick(tree: TreeRecord) -> str:
    from linkwood.io.export.newick import newick

    return f"{newick(tree.linkage, tree.labels, tree.origin.support)}\n"


def _outcome(cut: Cut) -> str:
    said = counted(len(cut.nodes), "stable cluster" if cut.rule.stable else "cluster")
    said += cut.rule.described
    if cut.set_aside:
        said += f", and {counted(cut.set_aside, 'item')} set aside as cluster 0"
    return said


def _print_dendrogram(tree: TreeRecord) -> None:
    from linkwood.plot.text import text_dendrogram

    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    width = min(shutil.get_terminal_size().columns, _WIDEST_TEXT) if on_terminal() else _TEXT_WIDTH
    plain = "?" in "┌─┤…◄▒┄".encode(encoding, "replace").decode(encoding)
    text = text_dendrogram(
        tree.linkage, tree.labels, width=width, rows=_TEXT_ROWS, ascii_only=plain
    )
    show([text, "\n"], encoding)
