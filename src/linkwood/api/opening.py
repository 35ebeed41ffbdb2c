"""Reads the path or frame of a call, and records in its options what the reading chose."""

import os
from typing import Any

import numpy as np

from linkwood.analysis.checks import check_name_count, checked_names
from linkwood.api.options import ClusterOptions
from linkwood.distances.metrics import usual_name
from linkwood.inputs import frames
from linkwood.inputs.sources import read_columns
from linkwood.inputs.values import checked_weights
from linkwood.io.dataset import Dataset
from linkwood.io.options import Options
from linkwood.runtime.doubts import warn
from linkwood.runtime.pool import usable_cores


def opened_for_euclidean(path: Any, options: ClusterOptions) -> Dataset:
    """SciPy's callers often spell out its default, so a file with no vectors overrules it."""
    dataset = path if isinstance(path, Dataset) else read_path(path, options)
    if dataset.kind != "vectors":
        options.metric = None
    if dataset.kind == "alignment":
        warn(
            "the file is an alignment, which has no Euclidean distances, so the heights are in its "
            "default metric: jc69, or poisson for protein. Pass that as metric=, or another such "
            'as "p-distance".'
        )
    return dataset


def read_path(path: str | os.PathLike[str], options: ClusterOptions) -> Dataset:
    """Reads the file, and puts in ``options`` the columns that its labels and weights name."""
    given = {"label": options.labels, "weights": options.weights}
    headings = {name: value for name, value in given.items() if isinstance(value, str)}
    metric, switches = usual_name(options.metric), (options.skip_missing, options.similarity)
    dataset, weights = read_columns(
        path, metric, thread_count(options), *switches, *map(headings.get, given)
    )
    options.reading = headings
    options.preparation |= {"leave_out": [*headings.values()]} if headings else {}
    options.labels = None if "label" in headings else options.labels
    options.weights = options.weights if weights is None else weights
    return dataset


def thread_count(options: ClusterOptions) -> int:
    return options.workers if isinstance(options.workers, int) else usable_cores()


def read_frame(frame: Any, options: ClusterOptions, label: Any, is_literal: bool) -> Any:
    """Reads the frame as its file would be, and records in ``options`` what that left out.

    The tree then takes the same frame again as it stands, whatever a later release would infer.
    """
    left_out, metric = options.preparation.get("leave_out", []), usual_name(options.metric)
    frames.check_row_order(frame, labels=options.labels, weights=options.weights)
    headings = list(map(str, frames.frame_headings(frame)))
    is_table = options.preparation.keys() & {
        "standardize",
        "normalize",
        "skip_missing",
        "transform",
    }
    reading = Options(
        format="table" if is_table and not options.similarity else None,
        metric=metric,
        skip_missing=options.skip_missing,
        similarity=options.similarity,
        # What is left out is recorded by its heading, which must then be its own.
        is_literal=is_literal or len(set(headings)) < len(headings),
    )
    names = None if options.labels is None else checked_names(options.labels)
    index = [(str(label), names)] if isinstance(label, str | int) else None
    rest = frames.without_columns(frame, left_out)
    if (dataset := frames.table_of(rest, reading, index, warns=True)) is None:
        return frame
    options.labels, options.reading = names, {}
    if dataset.columns is not None and not dataset._metric:
        used = {name.removesuffix("[0]").strip() for name in dataset.columns} | {*dataset.columns}
        left_out = [
            *left_out,
            *(h for h in headings if h not in left_out and h.strip() not in used),
        ]
        options.preparation |= {"leave_out": left_out} if left_out else {}
    if (kept := dataset._reading.kept) is not None:
        check_name_count(names, len(frame))
        options.reading["dropped_rows"] = np.delete(np.arange(len(frame)), kept).tolist()
        options.labels = names and [names[row] for row in kept]
        if options.weights is not None:
            options.weights = checked_weights(options.weights, len(frame))[kept]
    return dataset
