"""Reads the data, and the files that go with it: weights and neighbours."""

import csv
import os
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from linkwood.cli.console import Console
from linkwood.cli.options import Reading
from linkwood.inputs.values import checked_weights
from linkwood.io.dataset import Dataset, count_of, split_weights
from linkwood.io.file import File
from linkwood.io.options import Options
from linkwood.io.reading import read_with
from linkwood.io.tables.scale import Scale
from linkwood.io.text.delimited import Delimited
from linkwood.io.text.lines import Text
from linkwood.runtime.arrays import Floats
from linkwood.runtime.names import match_key, places_of
from linkwood.runtime.wording import both_ends, shown

#: The keywords of ``read``, and ``weights``: a column's heading, or True if they came from a file.
Recipe = dict[str, Any]
SCALING = ("transform", "pseudocount", "standardize")


def recipe_of(reading: Reading) -> Recipe:
    """The flags that were given."""
    given = {
        name: value
        for name, value in asdict(reading).items()
        if value not in (None, []) and (value is not False or name == "header")
    }
    for name in given.keys() & {"columns", "exclude"}:
        given[name] = [cell for cells in csv.reader(given[name]) for cell in cells]
    return given


def read_data(
    path: str,
    recipe: Recipe,
    weights: Floats | Dataset | None,
    console: Console,
    workers: int | None = None,
) -> tuple[Dataset, Floats | None]:
    """The data and its weights, which are given unless the recipe names their column."""
    options = {name: value for name, value in recipe.items() if name in Options.__annotations__}
    column = options.pop("weights", None)
    scaled_here = bool(column) and options.pop("standardize", False)
    if isinstance(column, str):
        if options.get("transpose"):
            raise ValueError("with --transpose, --weights takes a file, not a column")
        if "columns" in options and column not in options["columns"]:
            options["columns"] = [*options["columns"], column]
        options["weights"] = column
    dataset = read_with(path, Options(**options, threads=workers))
    if isinstance(column, str):
        fault = f"--weights {shown(column)} is neither a file nor a column of the data"
        dataset, weights = split_weights(dataset, column, fault)
    elif isinstance(weights, Dataset):
        weights = _matched(weights, dataset)
    if weights is not None:
        weights = checked_weights(weights, count_of(dataset))
    if scaled_here:
        if dataset.kind != "vectors":
            raise ValueError("--standardize applies only to a table of observations")
        if weights is not None and weights.sum() <= 1:
            raise ValueError("--standardize needs weights that add up to more than one copy")
        scale, summary = Scale.of(dataset.values, weights), f"{dataset.summary}; standardized"
        values = scale.applied(dataset.values)
        dataset = replace(dataset, values=values, summary=summary, _own_units=scale.inverse())
    name = "standard input" if path == "-" else path
    console.note(f"read {name}: {dataset.summary}{_features(dataset)}")
    return dataset, weights


def _features(dataset: Dataset) -> str:
    """Names the first and last few, and after transposing the items too."""
    reading, parts = dataset._reading, []
    if dataset.columns:
        parts.append(f"features: {both_ends(dataset.columns)}")
    elif reading.schema and dataset.kind == "vectors":
        places = list(map(str, reading.places[: dataset.values.shape[1]]))
        parts.append(f"features: {reading.noun}{'s' * (len(places) > 1)} {both_ends(places)}")
    if reading.noun != "column" and dataset.labels:
        parts.append(f"items: {both_ends(dataset.labels)}")
    return "".join(f"; {part}" for part in parts)


def read_weights(path: str) -> Dataset:
    table = read_with(path, Options(format="table", metric="euclidean"))
    if table.values.shape[1] != 1:
        raise ValueError(
            f"{path}: a file of weights has one number on each line, with or without a name "
            f"before it, but this has {table.values.shape[1]}"
        )
    return table


def _matched(weights: Dataset, dataset: Dataset) -> Floats:
    """By name if both have names, and otherwise row by row."""
    values = weights.values[:, 0]
    if weights.labels is None or dataset.labels is None or weights.labels == dataset.labels:
        return values
    places = places_of(dataset.labels, weights.labels)
    for row in np.flatnonzero(places < 0)[:1]:
        raise ValueError(f"the file of weights has none for {shown(dataset.labels[row])}")
    return values[places]


def read_neighbours(path: str, dataset: Dataset) -> Any:
    """A sparse matrix from a file with two names on each line. Further columns are not read."""
    from scipy.sparse import coo_array

    count, file = count_of(dataset), File(path, Options())
    places = _places(dataset.labels or list(map(str, range(count))))
    pairs = []
    for row, (line, cells) in enumerate(Delimited(Text(file)).rows()):
        if len(cells) < 2:
            raise file.error("--connectivity takes two names on each line", line)
        names = [cell if cell in places else match_key(cell) for cell in cells[:2]]
        unknown = [name for name in names if name not in places]
        if not unknown:
            pairs.append((places[names[0]], places[names[1]]))
        elif row > 0 or len(unknown) == 1:  # A first row with no known name is a header.
            rule = "" if dataset.labels else ". Rows with no names go by their numbers, from 0"
            raise file.error(f"the data has no item {shown(unknown[0])}{rule}", line)
    if not pairs:
        raise file.error("no line names two items of the data")
    return coo_array((np.ones(len(pairs)), tuple(np.array(pairs).T)), shape=(count, count))


def _places(names: list[str]) -> dict[str, int]:
    """Each item's index, under its name and under the key by which that is matched."""
    places = {name: place for place, name in enumerate(names)}
    for place, name in enumerate(names):
        if places[name] != place:
            raise ValueError(f"the data has the name {shown(name)} twice, so it cannot be matched")
    return {match_key(name): place for name, place in places.items()} | places


def is_file(path: str | None) -> bool:
    return path is not None and os.path.exists(path) and not os.path.isdir(path)
