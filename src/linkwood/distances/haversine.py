"""Distances along the Earth's surface, from degrees to kilometres.

The haversine and its complement are each a sum of squares of sines of differences of angles, so
neither near nor antipodal places lose digits. The sines and the arc are polynomials, since the C
library's would not vectorise.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from linkwood.distances.forms import Form, Parameters
from linkwood.distances.metrics import Metric
from linkwood.distances.rows import dense_rows
from linkwood.distances.tiles import TileMemory
from linkwood.runtime.arrays import Floats, Floats2D, Indices
from linkwood.runtime.kernels import inline, intrinsic, kernel, smaller
from linkwood.runtime.native.targets import AVX512

#: The mean radius, in kilometres.
EARTH_RADIUS = 6371.0088

#: The steps of a vectorised loop for one pair.
_STEPS = 32
#: Taylor's series for ``sin(x) / x`` in x². Up to a right angle the rest is under 1e-18.
_SINE = tuple((-1) ** power / math.factorial(2 * power + 1) for power in range(11))
#: ``asin(√h) / √h`` for h up to ½: Taylor's series, economised by Chebyshev's polynomials until its
#: error is 2e-17.
_ARC = (
    *(1.0, 0.16666666666664698, 0.07500000000464965, 0.04464285670805879),
    *(0.030381965879733273, 0.022371516088920875, 0.01736553822197346, 0.01378739352237311),
    *(0.01333937134097515, -0.003617853254086757, 0.08395286854417404, -0.3173198148112038),
    *(1.0687443494327251, -2.625802440289519, 4.864605144867237, -6.492606744749446),
    *(5.969206755233175, -3.3818467029273847, 0.9122619485979203),
)

#: A latitude, a longitude within ±180°, and the cosine of the latitude.
Place = tuple[float, float, float]


def form_for(metric: Metric, parameters: Parameters, points: Any) -> Form:
    return GreatCircles(points, _STEPS)


class GreatCircles(Form):
    name = "haversine"

    def places(self, items: Indices | slice) -> Floats2D:
        """A `Place` in each column."""
        rows = dense_rows(self.points, items)
        _set_places(rows, places := np.empty((3, len(rows))))
        return places

    def against(self, columns: Indices, memory: TileMemory) -> Callable[[Indices], Floats]:
        across = self.places(columns)

        def distances(rows: Indices) -> Floats:
            _tile(self.places(rows), across, out := memory.tile((len(rows), len(columns)), float))
            return out

        return distances

    def paired(self, first: Indices, second: Indices) -> Floats:
        _paired(self.places(first), self.places(second), out := np.empty(len(first)))
        return out


@intrinsic
def _polynomial(typing_context: Any, value: Any, coefficients: Any) -> Any:
    """Horner's rule, with fused products where the processor has them."""
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real, (*terms, total) = ir.DoubleType(), cgutils.unpack_tuple(builder, arguments[1])
        shape = ir.FunctionType(real, [real] * 3)
        fused = cgutils.get_or_insert_function(builder.module, shape, "llvm.fmuladd.f64")
        for term in reversed(terms):
            total = builder.call(fused, [total, arguments[0], term])
        return total

    return types.float64(types.float64, coefficients), generate


@inline
def _half_sine(degrees: float) -> float:
    """The sine of half an angle of up to 180°."""
    angle = degrees * (math.pi / 360)
    return angle * _polynomial(angle * angle, _SINE)


@inline
def arc(first: Place, second: Place) -> float:
    """The angle between two places, in radians. Exchanging them changes no bit."""
    over_date_line = (180 - abs(first[1])) + (180 - abs(second[1]))
    across, cosines = smaller(abs(first[1] - second[1]), over_date_line), first[2] * second[2]
    near = _half_sine(first[0] - second[0]) ** 2 + cosines * _half_sine(across) ** 2
    far = _half_sine(first[0] + second[0]) ** 2 + cosines * _half_sine(180 - across) ** 2
    least = smaller(near, far)
    angle = 2 * np.sqrt(least) * _polynomial(least, _ARC)
    return angle if near < far else math.pi - angle


@kernel
def _set_places(rows: Floats2D, places: Floats2D) -> None:
    norths, easts, cosines = places[0], places[1], places[2]
    for at in range(len(rows)):
        north, east = rows[at, 0], rows[at, 1]
        norths[at], easts[at] = north, east - 360 * np.rint(east / 360)
        cosines[at] = _half_sine(180 - 2 * abs(north))


@kernel(wide=AVX512)
def _tile(down: Floats2D, across: Floats2D, out: Floats2D) -> None:
    norths, easts, cosines = across[0], across[1], across[2]
    for row in range(len(out)):
        place, values = (down[0, row], down[1, row], down[2, row]), out[row]
        for at in range(len(values)):
            values[at] = EARTH_RADIUS * arc(place, (norths[at], easts[at], cosines[at]))


@kernel
def _paired(first: Floats2D, second: Floats2D, out: Floats) -> None:
    for at in range(len(out)):
        place = first[0, at], first[1, at], first[2, at]
        out[at] = EARTH_RADIUS * arc(place, (second[0, at], second[1, at], second[2, at]))
