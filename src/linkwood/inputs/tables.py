"""Chooses the source for the rows of a table, by what its metric takes."""

from collections.abc import Mapping, Sequence
from typing import Any

from linkwood.distances.metrics import METRICS, Metric
from linkwood.distances.rows import RowSource, is_sparse
from linkwood.distances.vector_checks import check_magnitudes, has_missing, skipping_metrics
from linkwood.distances.vectors import Vectors
from linkwood.io.dataset import Dataset
from linkwood.io.options import option
from linkwood.runtime.arrays import Flags, Floats
from linkwood.runtime.doubts import warn
from linkwood.runtime.pool import usable_cores


def table_source(
    points: Any,
    name: str,
    labels: Sequence[str] | None,
    weights: Floats | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    categorical: Flags | None = None,
    threads: int | None = None,
    skip_missing: bool = False,
    normalize: bool = False,
    standardize: bool = False,
    transform: str | None = None,
    pseudocount: float | None = None,
    columns: list[str] | None = None,
) -> RowSource:
    metric, fitted = METRICS[name], None
    points = given = points.tocsr() if is_sparse(points) else points
    if parameters or skip_missing or normalize or standardize or transform:
        check_options(metric, parameters, skip_missing, normalize, standardize, transform)
    if transform:
        from linkwood.io.tables.transforms import Transform

        fitted = Transform.of(transform, pseudocount, points)
        points = fitted.applied(points, labels, columns)
    if normalize or standardize:
        from linkwood.inputs.scaling import column_scale, scaled

        check_magnitudes(points, metric, labels, missing=skip_missing)
        points = scaled(
            points, column_scale(points, weights) if standardize else None, normalize, labels
        )
    source = _source(
        points, metric, labels, weights, parameters, categorical, threads, skip_missing
    )
    source.columns, source.transform = columns, fitted
    source.own_units = None if points is given else given
    return source


def _source(
    points: Any,
    metric: Metric,
    labels: Sequence[str] | None,
    weights: Floats | None,
    parameters: Mapping[str, Any] | None,
    categorical: Flags | None,
    threads: int | None,
    skip_missing: bool,
) -> RowSource:
    name = metric.name
    if metric.takes == "profiles":
        from linkwood.distances.alleles import AlleleProfiles

        return AlleleProfiles(points, name, labels, threads or usable_cores())
    if metric.takes == "mixed":
        from linkwood.distances.gower import MixedRows

        return MixedRows(points, name, labels, categorical)
    if categorical is not None and categorical.any():
        raise ValueError(
            f"the data was read with its categories, for gower, so it has no {name} distances. "
            "Read it again for this metric."
        )
    if skip_missing and has_missing(points):
        from linkwood.distances.incomplete import IncompleteRows

        return IncompleteRows(points, name, labels)
    return Vectors(points, name, labels, weights, parameters=parameters)


def check_options(
    metric: Metric,
    parameters: Mapping[str, Any] | None = None,
    skip_missing: bool = False,
    normalize: bool = False,
    standardize: bool = False,
    transform: str | None = None,
) -> None:
    """Refuses what the metric cannot honour, whether or not this data would need it."""
    if metric.takes != "vectors" and parameters and not metric.keywords:
        raise ValueError(f"metric_params= (--metric-params) does not apply to {metric.name}")
    if skip_missing and not metric.skips_missing and metric.takes in ("vectors", "texts", "series"):
        raise ValueError(
            f"skip_missing=True (--skip-missing) works under {skipping_metrics()}, but not under "
            f"{metric.name}. Choose one of those, or fill in the missing cells."
        )
    if skip_missing and parameters:
        raise ValueError("skip_missing=True (--skip-missing) does not work with metric_params")
    scaling = {"normalize": normalize, "standardize": standardize, "transform": transform}
    for name in () if metric.scalable else filter(scaling.get, scaling):
        raise ValueError(
            f"{option(name, scaling[name])} does not apply to {metric.name}. Leave it out."
        )


def warn_of_table(source: Any, dataset: Dataset | None, standardized: bool) -> None:
    """A bare array has no headings, and gets only the warning that needs none."""
    was_read = dataset is not None and dataset.summary and not standardized
    if not was_read and source.metric != "alleles":
        return
    from linkwood.io.inspection import few_calls, metric_doubts

    if source.metric == "alleles":
        doubts = few_calls(source.called_loci(), source.width, source.labels)
    else:
        doubts = metric_doubts(dataset, source.metric) if dataset else []
    for doubt in doubts:
        warn(f"{doubt}.")
