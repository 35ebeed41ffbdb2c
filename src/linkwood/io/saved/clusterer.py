"""The file of an incremental clusterer: its pointer form, and what it needs to go on."""

from typing import Any, NamedTuple

import numpy as np

from linkwood.analysis.pointers import Growth, checked_pointers
from linkwood.distances.items import lengths_of, object_array
from linkwood.distances.metrics import TEXT_METRICS, takes_items
from linkwood.engines.common.job import Merges
from linkwood.engines.common.union_find import add_edges
from linkwood.io.atomic import PathName
from linkwood.io.saved.archive import (
    checking,
    pack_text,
    plain_parameters,
    read_archive,
    saved_labels,
    unpack_text,
    write_archive,
)
from linkwood.runtime.arrays import Array

# Version 2 adds ``options``, and 3 adds texts and series. A file has the lowest that can hold it.
_KIND, _NEWEST_VERSION = "growing clustering", 3
#: "protein" is for an alignment, whose letters alone may not show its alphabet.
SWITCHES = ("skip_missing", "normalize", "protein")


class GrowingState(NamedTuple):
    """Never changed in place, so that a refused item cannot leave half of itself behind."""

    form: Growth
    labels: list[str] | None = None
    #: Vectors as float64, sequences as ASCII codes, an array of texts or series, or a list of
    #: objects, which is not saved.
    items: Any = None
    #: The names of the vectors' columns.
    columns: list[str] | None = None


class GrowingSetup(NamedTuple):
    #: "clink" or "slink".
    algorithm: str
    #: A metric's name, "precomputed" or "callable".
    metric: str
    parameters: dict[str, Any]
    #: The switches that are on, among ``SWITCHES``.
    options: list[str]


def write_clusterer(path: PathName, setup: GrowingSetup, state: GrowingState) -> None:
    arrays: dict[str, Array] = state.form._asdict()
    if setup.metric in TEXT_METRICS and state.items is not None:
        arrays["items"] = pack_text(state.items)
    elif takes_items(setup.metric) and state.items is not None:
        arrays["items"], arrays["lengths"] = np.concatenate(state.items), lengths_of(state.items)
    elif isinstance(state.items, np.ndarray):
        arrays["items"] = state.items
    for name, texts in (("labels", state.labels), ("columns", state.columns)):
        if texts is not None:
            arrays[name] = pack_text(texts)
    settings = setup._replace(parameters=plain_parameters(setup.parameters))._asdict()
    if not setup.options:
        del settings["options"]
    version = 3 if takes_items(setup.metric) else 2 if setup.options else 1
    write_archive(path, _KIND, version, arrays, settings)


def read_clusterer(path: PathName) -> tuple[GrowingSetup, GrowingState]:
    _, arrays, settings = read_archive(path, _KIND, _NEWEST_VERSION)
    with checking(path):
        return _checked(arrays, settings)


def _checked_form(form: Growth) -> Growth:
    """A pointer form that is safe for the kernels, which check no index."""
    count, items = form.pointer.size, np.arange(form.pointer.size)
    if [(array.shape, array.dtype.kind) for array in form] != [((count,), kind) for kind in "ifi"]:
        raise ValueError("it does not have a pointer, a height and an edge for each item")
    form = Growth(*(array.astype(array.dtype.kind + "8") for array in form))
    if ((form.pointer < np.minimum(items + 1, count - 1)) | (form.pointer >= count)).any():
        raise ValueError("each item must point to a later one")
    checked_pointers(form.pointers())
    edges = Merges(*form.ends(), form.height[:-1])
    in_range = all(((end >= 0) & (end < count)).all() for end in edges[:2])
    if not in_range or add_edges(items, edges, Merges.room_for(count), 0) < count - 1:
        raise ValueError("its edges do not join all the items")
    return form


def _checked(
    arrays: dict[str, Array], settings: dict[str, Any]
) -> tuple[GrowingSetup, GrowingState]:
    match settings:
        case {
            "algorithm": "clink" | "slink",
            "metric": str(metric),
            "parameters": dict(parameters),
        }:
            setup = GrowingSetup(
                settings["algorithm"], metric, parameters, settings.get("options", [])
            )
        case _:
            raise ValueError("it does not say how it clusters")
    if not isinstance(setup.options, list) or any(name not in SWITCHES for name in setup.options):
        raise ValueError(f"its options are {setup.options!r}")
    if not arrays.keys() >= set(Growth._fields):
        raise ValueError("it has no pointers")
    form = Growth(*(arrays[name] for name in Growth._fields))
    if form.pointer.shape == form.height.shape == form.edges.shape == (0,):
        return setup, GrowingState(form)
    form, items = _checked_form(form), None
    labels = saved_labels(arrays, len(form.pointer))
    columns = unpack_text(arrays["columns"]) if "columns" in arrays else None
    if takes_items(metric):
        items = _checked_items(arrays, metric, len(form.pointer))
    elif metric not in ("precomputed", "callable"):
        items = arrays.get("items", np.empty(0))
        if items.ndim != 2 or len(items) != len(form.pointer) or items.dtype.char not in "dB":
            raise ValueError("it does not hold one row for each item")
        if columns is not None and len(columns) != items.shape[1]:
            raise ValueError("it does not have one name for each column")
    return setup, GrowingState(form, labels, items, columns)


def _checked_items(arrays: dict[str, Array], metric: str, count: int) -> Array:
    values, lengths = arrays.get("items", np.empty(0)), arrays.get("lengths", np.empty(0))
    items: list[Any] = []
    if metric in TEXT_METRICS:
        items = unpack_text(values)
    elif lengths.dtype.kind == "i" and (lengths > 0).all() and values.shape == (lengths.sum(),):
        items = np.split(values.astype(np.float64), lengths.cumsum()[:-1])
    if len(items) != count:
        raise ValueError("it does not hold one text or series for each item")
    return object_array(items)
