"""Finds the annotations that a picture is asked for: in the data, or in a table of metadata."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from linkwood.distances.source import Distances
from linkwood.inputs import frames
from linkwood.inputs.data_check import opened_as, own_distances, own_rows
from linkwood.inputs.metadata import Metadata, frame_columns, matched_metadata
from linkwood.inputs.scaling import ScaledRows
from linkwood.io.dataset import Dataset
from linkwood.io.record import TreeRecord
from linkwood.io.tables.scale import Scale
from linkwood.plot.data import PictureData, TextColumns
from linkwood.plot.strips import MOST_STRIPS, informative
from linkwood.runtime.names import places_of
from linkwood.runtime.wording import listing, shown

#: In an alignment, the letters that stand for one known residue.
_RESIDUES = {"dna": b"ACGTU", "protein": b"ACDEFGHIKLMNPQRSTVWY"}


def check_headings(dataset: Dataset, wanted: list[str], metadata: Metadata | None) -> None:
    """Refuse a heading that is nowhere to be found, before any time is spent on clustering."""
    offered = [*dataset._annotations, *dataset._column_annotations]
    offered += [*(metadata.columns if metadata else ()), *(dataset.columns or ())]
    _found_among(_headings(wanted), offered)


def pictured_source(tree: TreeRecord, data: Any, metric: Any) -> tuple[Any, Distances]:
    """The tree's data, read if it is a path, and its distances. A frame may hold text as well."""
    data = opened_as(tree.origin, own_rows(tree.origin, tree.item_count, data), metric)
    try:
        return data, own_distances(tree.origin, tree.item_count, data, metric, None)
    except TypeError:
        if not frames.is_frame(data):
            raise
    numbers = frames.without_columns(data, list(frame_columns(data, leaving=_numeric(data))))
    return data, own_distances(tree.origin, tree.item_count, numbers, metric, None)


def picture_data(
    tree: TreeRecord, data: Any, source: Distances | None, annotate: Any, metadata: Any
) -> PictureData:
    """What a figure or a report shows beside the tree. ``data`` is a dataset, a frame or other.

    Without ``annotate``, the columns of ``metadata`` that group the items are taken.
    """
    called = "metadata="
    if frames.is_series(annotate) and not hasattr(annotate, "get_loc"):  # An Index lists headings.
        annotate = {"annotation" if annotate.name in (None, "") else annotate.name: annotate}
    if isinstance(annotate, Mapping) or frames.is_frame(annotate):
        if metadata is not None:
            raise TypeError("with metadata=, annotate= takes only the headings of its columns")
        titles = annotate if isinstance(annotate, Mapping) else frame_columns(annotate)
        annotate, metadata, called = list(titles), annotate if titles else None, "annotate="
    found, own_columns = _own_data(data, source)
    found = replace(found, own_units=_own_units(data, source))
    wanted = _headings(annotate)
    for_items: TextColumns = {}
    for_columns: TextColumns = {}
    if metadata is not None:
        for_items, for_columns = matched_metadata(metadata, called, tree, found.columns, wanted)
    if annotate is None:
        for_items, for_columns = informative(for_items), informative(for_columns)
        if metadata is not None and not for_items and not for_columns:
            raise ValueError(
                "no column of metadata= (--metadata) puts the items in a few groups, so say which "
                "to draw with annotate= (--annotate)"
            )
        return replace(found, annotations=for_items, column_annotations=for_columns)

    # The metadata takes precedence over the table's own columns.
    for_items, for_columns = {**found.texts, **for_items}, {**own_columns, **for_columns}
    features = list(found.columns or []) if found.points is not None else []
    items, columns = {}, {}
    for name in _found_among(wanted, [*for_items, *for_columns, *features]):
        if name in for_items:
            items[name] = for_items[name]
        elif name in for_columns:
            columns[name] = for_columns[name]
        else:
            column = features.index(name)
            items[name] = found.as_text(
                column, found.in_own_units().values(np.array([column]))[:, 0]
            )
    return replace(found, annotations=items, column_annotations=columns, chosen=True)


def _own_data(data: Any, source: Distances | None) -> tuple[PictureData, TextColumns]:
    """The data with its own annotations of the items, and its annotations of the columns."""
    columns = getattr(source, "columns", None)
    if isinstance(data, Dataset):
        sites = None
        if data.kind == "alignment":
            sites = data.values, _RESIDUES[data.alphabet or "dna"]
        found = PictureData(source, columns or data.columns, texts=data._annotations, sites=sites)
        return found, data._column_annotations
    found = PictureData(source, columns)
    if not frames.is_frame(data) or found.points is None:
        return found, {}
    pairs = zip(columns or [], found.categorical, strict=False)
    quantities = {name for name, categorical in pairs if not categorical}
    return replace(found, texts=frame_columns(data, leaving=quantities)), {}


def _own_units(data: Any, source: Any) -> Any:
    """The table as it was before reading or clustering scaled it, or None if neither did."""
    read = data._own_units if isinstance(data, Dataset) else None
    if isinstance(read, Scale):
        read = (
            ScaledRows(data.values, read, None) if len(read.mean) == data.values.shape[1] else None
        )
    is_whole = read is not None and read.shape[1] == getattr(source, "width", None)
    return read if is_whole else getattr(source, "own_units", None)


def _numeric(frame: Any) -> set[str]:
    return set(frames.numeric_part(frame)[0].columns or [])


def _headings(annotate: Any) -> list[str]:
    if annotate is None:
        return []
    headings = [annotate] if isinstance(annotate, str) else annotate
    if not isinstance(headings, Collection) or len(headings) > MOST_STRIPS:
        raise ValueError(
            f"annotate= (--annotate) takes up to {MOST_STRIPS} headings. In Python, it also takes "
            "a data frame, a Series, or a mapping from a title to the items' values."
        )
    return list(map(str, headings))


def _found_among(wanted: list[str], offered: list[str]) -> list[str]:
    """The wanted headings, as the tables spell them."""
    places = places_of(wanted, offered).tolist()
    if -1 not in places:
        return [offered[place] for place in places]
    heading = shown(wanted[places.index(-1)])
    raise ValueError(
        f"there is no column {heading} to annotate; there are {listing(offered)}"
        if offered
        else f"to annotate {heading}, give the table that has that column: as metadata= "
        "(--metadata), or as data= (--data) if the tree was built from it"
    )
