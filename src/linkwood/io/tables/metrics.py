"""The columns of a table as a metric needs them."""

from dataclasses import replace

import numpy as np

from linkwood.io.dataset import Dataset
from linkwood.io.tables.headings import Heading, latitude_and_longitude, meanings


def for_metric(dataset: Dataset, metric: str | None) -> Dataset:
    """The dataset with just the columns that this metric uses. A second call changes nothing."""
    if dataset.kind != "vectors":
        return dataset
    if metric == "gower":
        return _with_categories(dataset)
    headings = dataset.columns or []
    if metric == "haversine" and (places := latitude_and_longitude(headings)):
        return _selected(dataset, list(places))
    if metric == "alleles" and headings:
        types = {h for h in headings if "ST" in h and meanings(h) & Heading.SEQUENCE_TYPE}
        return _selected(dataset, [at for at, name in enumerate(headings) if name not in types])
    return dataset


def refuse_swapped_coordinates(saved_columns: list[str], metric: str) -> None:
    """Stops a clustering from growing if its longitudes were taken for latitudes."""
    if metric == "haversine" and latitude_and_longitude(saved_columns) == (1, 0):
        raise ValueError(
            f"the earlier items have {saved_columns[0]!r} as their latitude, so new ones cannot "
            "be compared with them"
        )


def _selected(dataset: Dataset, columns: list[int]) -> Dataset:
    headings = dataset.columns or []
    if columns == list(range(len(headings))):
        return dataset
    values = np.ascontiguousarray(dataset.values[:, columns])
    return replace(dataset, values=values, columns=[headings[column] for column in columns])


def _with_categories(dataset: Dataset) -> Dataset:
    """Puts each category back among the numbers, where it stood in the table."""
    if dataset._categorical is not None or not dataset._categories:
        return dataset
    headings = dataset.columns or [f"column {at + 1}" for at in range(dataset.values.shape[1])]
    # A category that is stored as numbers is among the features, and is replaced.
    columns = [
        (heading, values, False)
        for heading, values in zip(headings, dataset.values.T, strict=True)
        if heading not in dataset._categories
    ]
    for heading, category in dataset._categories.items():
        values = category.numbers(dataset._annotations[heading])
        columns.insert(category.place, (heading, values, category.levels is None))
    names, numbers, categorical = zip(*columns, strict=True)
    return replace(
        dataset,
        values=np.column_stack(numbers),
        columns=list(names),
        _categorical=np.array(categorical),
    )
