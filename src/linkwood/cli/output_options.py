"""The flags that say how to cut a tree, and what to write."""

import csv
from dataclasses import dataclass
from functools import partial
from typing import Annotated

from linkwood.cli.flags import flag
from linkwood.cli.options import Text, Texts

_cutting, _writing, _drawing = (partial(flag, panel) for panel in ("Cutting", "Writing", "Drawing"))
_resampling = partial(flag, "Resampling")

KeepColumns = Annotated[
    bool, _writing("", "Write the input's cells beside the clusters.", "--keep-columns")
]
SCALE_USAGE = (
    "--scale takes rows or columns, and only colours the heatmap of a figure. To scale the data "
    "before clustering, use --standardize"
)


@dataclass
class Cutting:
    clusters: Annotated[
        Text,
        _cutting(
            "K|auto|stable",
            "Cut into K clusters, or 3,5,8 for a column each. auto chooses K. stable picks "
            "clusters at different heights.",
            "--clusters",
            "-k",
        ),
    ] = None
    height: Annotated[float | None, _cutting("H", "Cut at this height.")] = None
    heights: Annotated[Text, _cutting("H,H", "Cut at these heights, with a column for each.")] = (
        None
    )
    min_size: Annotated[
        int | None, _cutting("M", "Set aside clusters of fewer items, as cluster 0.")
    ] = None
    max_size: Annotated[
        int | None, _cutting("M", "Take the largest branches of at most M items.")
    ] = None
    previous: Annotated[
        Texts, _cutting("FILE", "Keep the cluster numbers of this earlier table.")
    ] = None
    criterion: Annotated[
        Text, _cutting("NAME", "For auto: gap, calinski-harabasz or silhouette.")
    ] = None
    max_clusters: Annotated[int | None, _cutting("K", "For auto: the most to try.")] = None

    @property
    def given(self) -> bool:
        return (self.clusters, self.height, self.heights, self.max_size) != (None,) * 4


@dataclass
class Writing:
    output: Annotated[
        Texts,
        _writing(
            "FILE",
            "By extension: .csv .tsv (clusters), .nwk (Newick), .npy (linkage matrix), .npz (saved "
            "tree), .png .svg .pdf (figure), .html (report). May be repeated.",
            "--output",
            "-o",
        ),
    ] = None
    summary: Annotated[
        bool, _writing("", "Print each cluster's size, height and medoid.", "--summary")
    ] = False
    means: Annotated[
        bool, _writing("", "Add each feature's mean to the summary, in its own units.", "--means")
    ] = False
    keep_columns: KeepColumns = False
    heatmap: Annotated[bool, _drawing("", "Draw the data beside the tree.", "--heatmap")] = False
    cluster_columns: Annotated[
        bool, _drawing("", "Cluster the heatmap's columns too.", "--cluster-columns")
    ] = False
    scale: Annotated[
        Text, _drawing("rows|columns", "Colour the heatmap by z-score. The tree does not change.")
    ] = None
    annotate: Annotated[
        Texts, _drawing("A,B", "Draw these columns as strips of colour, with legends.")
    ] = None
    metadata: Annotated[
        Text, _drawing("FILE", "A table with more columns to annotate, matched by name.")
    ] = None
    optimal_order: Annotated[
        bool, _writing("", "Put similar leaves side by side.", "--optimal-order")
    ] = False
    orientation: Annotated[Text, _drawing("WAY", "horizontal (the default) or vertical.")] = None
    max_leaves: Annotated[
        int | None, _drawing("N", "Name up to N leaves in a figure; fold a larger tree to N tips.")
    ] = None
    title: Annotated[Text, _drawing("TEXT", "Of the figure or report.")] = None
    bootstrap: Annotated[
        int | None, _resampling("N", "The support of branches, from N replicates of the features.")
    ] = None
    plain_bootstrap: Annotated[
        bool, _resampling("", "At one scale, as in phylogenetics, not ten.", "--plain-bootstrap")
    ] = False
    stability: Annotated[
        int | None, _resampling("N", "The stability of clusters, from N replicates of the items.")
    ] = None
    seed: Annotated[int | None, _resampling("S", "For the replicates. The default is 0.")] = None

    @property
    def annotated(self) -> list[str]:
        rows = csv.reader(self.annotate or [], skipinitialspace=True)
        return [heading.strip() for row in rows for heading in row]

    @property
    def has_heatmap(self) -> bool:
        """The flags that shape a heatmap also ask for one."""
        return self.heatmap or self.cluster_columns or self.scale is not None
