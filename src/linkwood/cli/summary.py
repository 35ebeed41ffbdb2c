"""``--summary``: a row for each cluster."""

from contextlib import suppress

import numpy as np

from linkwood.analysis.centres import cluster_centres, means_of_present
from linkwood.analysis.cophenetic import cophenetic_correlation
from linkwood.analysis.cut_rules import Cut
from linkwood.analysis.summary import summarise
from linkwood.cli.console import Console, on_terminal, show
from linkwood.distances.source import Distances
from linkwood.io.export.assignments import cells
from linkwood.io.record import TreeRecord
from linkwood.plot.data import PictureData
from linkwood.runtime.arrays import Floats
from linkwood.runtime.wording import number, printable

#: The correlation reads every distance, which beyond this would take longer than the clustering.
_CORRELATED_ITEMS = 20_000
#: A mean is right to so many digits of its column's largest.
_MEAN_DIGITS = 12


def print_summary(
    tree: TreeRecord,
    cuts: list[Cut],
    source: Distances | None,
    stability: list[Floats] | None,
    data: PictureData | None,
    console: Console,
    workers: int | None,
) -> None:
    """Print the table: aligned on a terminal, and otherwise as CSV. ``data`` adds its means."""
    correlation = float("nan")
    with console.pool(workers) as pool:
        summaries = [summarise(tree.linkage, cut, source, tree.weights, pool) for cut in cuts]
        if source is not None and tree.item_count <= _CORRELATED_ITEMS and not console.quiet:
            with suppress(ValueError):  # Infinite distances have no correlation.
                correlation = cophenetic_correlation(tree.linkage, source, tree.weights, pool)
    clusters, aligned = [row for rows in summaries for row in rows], on_terminal()
    columns = [
        ["cluster", *(str(row.cluster + 1) for row in clusters)],
        ["size", *(str(row.size) for row in clusters)],
        ["height", *((number if aligned else repr)(row.height) for row in clusters)],
    ]
    for name, values in _trust(tree, cuts, stability).items():
        columns.append([name, *("" if value != value else f"{value:.3f}" for value in values)])
    for name, means in () if data is None else _means(tree, cuts, data):
        heading = printable(name) if aligned else cells([name], ",")[0]
        shown = number if aligned else f"{{:.{_MEAN_DIGITS}g}}".format
        columns.append([heading, *("" if mean != mean else shown(mean) for mean in means)])
    if len(cuts) > 1:
        columns.insert(0, ["cut", *(cut.rule.heading for cut in cuts for _ in cut.nodes)])
    if aligned:
        widths = [max(map(len, column)) for column in columns]
        columns = [[cell.rjust(w) for cell in c] for c, w in zip(columns, widths, strict=True)]
    if source is not None:
        labels = tree.names()
        names = [labels[row.medoid or 0] for row in clusters]
        columns.append(["medoid", *(map(printable, names) if aligned else cells(names, ","))])
    show(("  " if aligned else ",").join(row) + "\n" for row in zip(*columns, strict=True))
    if source is None:
        console.note("for each cluster's medoid, add --data FILE")
    elif abs(correlation) <= 1:
        console.note(f"cophenetic correlation {correlation:.4f}")


def _trust(tree: TreeRecord, cuts: list[Cut], stability: list[Floats] | None) -> dict[str, Floats]:
    """The clusters' support and stability, where they are known. One item has no support."""
    support, nodes = tree.origin.support, np.concatenate([cut.nodes for cut in cuts])
    known = {} if support is None else {"au": support.au, "bp": support.bp}
    columns = {
        name: np.append(np.full(tree.item_count, np.nan), values)[nodes]
        for name, values in known.items()
        if not np.isnan(values).all()
    }
    return columns | ({} if stability is None else {"stability": np.concatenate(stability)})


def _means(tree: TreeRecord, cuts: list[Cut], data: PictureData) -> list[tuple[str, Floats]]:
    """For each column of quantities, its name and its mean in each cluster."""
    values = data.in_own_units().points
    if data.source is not None and data.source.metric == "haversine":
        parts = [cluster_centres(cut.groups(), data.source, tree.weights) for cut in cuts]
    else:
        parts = [means_of_present(cut.groups(), values, tree.weights) for cut in cuts]
    means = np.vstack([part[: len(cut.nodes)] for part, cut in zip(parts, cuts, strict=True)])
    # Undoing a scale can leave a rounding error in place of 0.
    means[abs(means) < np.fmax.reduce(abs(means), initial=0) * 10.0**-_MEAN_DIGITS] = 0
    return [
        (f"mean_{data.column_name(at)}", means[:, at])
        for at in np.flatnonzero(~data.categorical).tolist()
    ]
