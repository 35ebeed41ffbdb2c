"""Metrics as points in space. The spatial engines compare *keys*, which rise with the height.

A key is a squared Euclidean distance: between the rows themselves, or between unit vectors for
cosine, correlation and haversine. On the globe the chord loses digits at both ends, so very close
points take their key from their angles, and points over 90° apart from the chord to the antipode.
The key of a mean is the square of the mean distance, which on the globe is an arc in radians.

Under cityblock and Chebyshev distance, a key is the height itself.
"""

from typing import Any, NamedTuple

import numpy as np

from linkwood.distances.haversine import EARTH_RADIUS, arc
from linkwood.distances.metrics import ANGULAR
from linkwood.engines.common.job import Job
from linkwood.engines.spatial.kdtree import CHEBYSHEV, CITYBLOCK, EUCLIDEAN, Axes, axes_of
from linkwood.runtime.arrays import Floats, Floats2D
from linkwood.runtime.kernels import inline, larger, routine

#: The forms that serve every method that is defined for them, and the norm of each one's tree.
NORMS = {
    "euclidean": EUCLIDEAN,
    "haversine": EUCLIDEAN,
    "cityblock": CITYBLOCK,
    "chebyshev": CHEBYSHEV,
}
#: Increasing functions of a Euclidean distance, which is all that single and complete linkage need.
MONOTONE = ("sqeuclidean", *ANGULAR)

# On the globe, a bound on the absolute error of a squared chord below `_CLOSE_KEY`.
_CHORD_SLACK = 1e-19
# Squared chords below this, about 200 m, have too few digits.
_CLOSE_KEY = 1e-9
# A limit on keys is raised by this share, so that rounding loses no merge at exactly that height.
_LIMIT_MARGIN = 1e-9
# Squared chords to the antipode are raised to this, so that exact antipodes have a finite key.
_LEAST_CHORD = 1e-40


class Embedded(NamedTuple):
    #: A copy that the engine may reorder, with at least two columns.
    points: Floats2D
    #: A `haversine.Place` for each point; no rows unless the metric is haversine.
    angles: Floats2D
    axes: Axes


def embed(source: Any) -> Embedded:
    angles = np.empty((0, 3))
    if source.form == "haversine":
        angles = np.ascontiguousarray(source.formula.places(slice(None)).T)
        latitude, longitude, ring = np.radians(angles[:, 0]), np.radians(angles[:, 1]), angles[:, 2]
        axes = ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)
        points = np.column_stack(axes)
    elif source.form in ANGULAR:
        points = source.unit_rows()
    else:
        points = np.array(source.points, np.float64, order="C")
    points = np.pad(points, ((0, 0), (0, 1))) if source.width == 1 else points
    return Embedded(points, angles, axes_of(points.shape[1], NORMS.get(source.form, EUCLIDEAN)))


def heights(job: Job, keys: Floats) -> Floats:
    form = _form(job)
    if form == "euclidean" or (form == "haversine" and job.method.averaging):
        return np.sqrt(keys) * mean_unit(job)
    if form != "haversine":
        return keys / (1 + (form in ANGULAR))
    near = np.arcsin(np.sqrt(np.minimum(keys, 2)) / 2)
    return 2 * EARTH_RADIUS * np.where(keys <= 2, near, np.arccos(np.maximum(keys, 2) ** -0.5))


def key_limit(job: Job) -> float:
    """A key that no merge up to the job's greatest height exceeds."""
    form, height = _form(job), job.max_height / mean_unit(job)
    if form == "euclidean" or (form == "haversine" and job.method.averaging):
        key = height * height
    elif form == "haversine":
        key = 4 * np.sin(height / 2) ** 2 if height < np.pi / 2 else np.inf
    else:
        key = height * (1 + (form in ANGULAR))
    return float(key) * (1 + _LIMIT_MARGIN)


def mean_unit(job: Job) -> float:
    """The height of a mean distance of 1."""
    return EARTH_RADIUS if _form(job) == "haversine" else 1.0


def _form(job: Job) -> str | None:
    return getattr(job.distances, "form", None)


@inline
def key_margin(angles: Floats2D) -> float:
    """What to add to a key before it prunes by a box."""
    return _CHORD_SLACK if len(angles) else 0.0


@inline
def point_key(squared: float, points: Floats2D, angles: Floats2D, first: int, second: int) -> float:
    """The key of two points, given their squared distance."""
    if len(angles) == 0 or _CLOSE_KEY < squared <= 2.0:
        return squared
    if squared <= _CLOSE_KEY:
        return _close_key(angles[first], angles[second])
    opposite = 0.0
    for axis in range(3):
        opposite += (points[first, axis] + points[second, axis]) ** 2
    return antipodal_key(opposite)


@inline
def antipodal_key(opposite: float) -> float:
    """The key, from the squared chord to the other point's antipode. Both keys are 2 at 90°."""
    return 4.0 / larger(opposite, _LEAST_CHORD)


@routine
def _close_key(first: Floats, second: Floats) -> float:
    """The squared chord, from differences of angles."""
    square = arc((first[0], first[1], first[2]), (second[0], second[1], second[2])) ** 2
    return square * (1 - square / 12)
