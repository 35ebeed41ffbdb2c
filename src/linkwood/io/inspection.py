"""What is said of a dataset once it is read: the doubts that depend on the metric, and the text of
``linkwood inspect``.
"""

from collections.abc import Sequence

import numpy as np

from linkwood.distances.source import item_name
from linkwood.io.dataset import Dataset, default_metric
from linkwood.io.options import TEXT_ADVICE, option
from linkwood.runtime.arrays import Array
from linkwood.runtime.wording import printable, shown

#: A column makes up "nearly all" of the distance from this share on. The textbook case for
#: standardizing, R's USArrests, has 96%, and its other columns still shape the tree.
_NEARLY_ALL = 0.98
#: The share is estimated from at most this many cells, so that it costs a few milliseconds.
_SAMPLE_CELLS = 1 << 18
#: The power of each column's differences in the metrics that add them up unscaled.
_POWERS = {
    **dict.fromkeys(["euclidean", "sqeuclidean", "minkowski", "chebyshev"], 2),
    **dict.fromkeys(["cityblock", "manhattan"], 1),
}


def inspection(dataset: Dataset) -> str:
    reading = dataset._reading
    metric = reading.metric or default_metric(dataset)
    if dataset.kind in ("distances", "pairs"):
        said = "none, since the file gives the distances"
    elif metric is None:
        said = f"none yet. {TEXT_ADVICE}"
    elif reading.metric:
        said = f"{metric}, since {option('metric')} says so"
    else:
        data = "numbers" if metric == "euclidean" else dataset.alphabet or "allele profiles"
        said = f"{metric}, the default for {data.replace('dna', 'DNA')}"
    doubts = [*reading.doubts, *metric_doubts(dataset, metric)]
    return report([f"Read: {dataset.summary}", f"Metric: {said}"], reading.schema, doubts)


def report(top: list[str], schema: Sequence[str], doubts: Sequence[str]) -> str:
    listed = [f"- {doubt}." for doubt in doubts]
    lines = [*top, *schema, "", "Doubts:" if doubts else "No doubts.", *listed]
    return "\n".join(map(printable, lines))


def metric_doubts(dataset: Dataset, metric: str | None) -> list[str]:
    """What the reader cannot warn of, since the metric may be named later."""
    values = dataset.values
    if dataset.kind != "vectors" or not isinstance(values, np.ndarray) or values.ndim != 2:
        return []
    if metric == "alleles":
        return few_calls(np.count_nonzero(values > 0, axis=1), values.shape[1], dataset.labels)
    if metric == "haversine" and [name.lower() for name in dataset.columns or ()] == ["x", "y"]:
        return [
            "column 'x' is taken for latitude and 'y' for longitude. If it is the other way "
            "round, head them 'longitude' and 'latitude'"
        ]
    return _dominant_feature(dataset, _POWERS[metric]) if metric in _POWERS else []


def few_calls(called: Array, loci: int, labels: Sequence[str] | None) -> list[str]:
    """An uncalled locus never differs, so a poor profile can join clusters that are far apart."""
    if not len(poor := np.flatnonzero(called < max(np.median(called) / 2, 1))):
        return []
    row, others = int(poor[called[poor].argmin()]), len(poor) - 1
    return [
        f"{item_name(labels, row)} has only {called[row]:,} of {loci:,} loci called, so it seems "
        f"close to every other profile. Consider dropping it"
        + (f", and {others:,} more like it" if others else "")
    ]


def _dominant_feature(dataset: Dataset, power: int) -> list[str]:
    count, width = dataset.values.shape
    if count < 3 or width < 2 or width > _SAMPLE_CELLS // 3:
        return []
    sample = np.array(dataset.values[:: -(-count * width // _SAMPLE_CELLS)], np.float64)
    with np.errstate(all="ignore"):
        present = np.isfinite(sample)
        mean = np.where(present, sample, 0).sum(axis=0) / present.sum(axis=0)
        spread = np.where(present, abs(sample - mean) ** power, 0).sum(axis=0)
        shares = spread / spread.sum()
    at, noun, places = int(np.argmax(shares)), dataset._reading.noun, dataset._reading.places
    if not shares[at] >= _NEARLY_ALL or np.count_nonzero(spread) < 2:
        return []
    title = shown(dataset.columns[at]) if dataset.columns else places[at] if len(places) else at + 1
    share = "over 99%" if shares[at] > 0.99 else f"{shares[at]:.0%}"
    return [
        f"{noun} {title} alone makes up {share} of the distance. To give the others a say, use "
        f"{option('standardize', True)}, or leave it out"
    ]
