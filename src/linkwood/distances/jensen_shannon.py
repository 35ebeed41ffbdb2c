"""The Jensen-Shannon distance between rows that are scaled to sum to 1.

With ``f(x) = x ln x``, twice its square is

    Σ f(p) + Σ f(q) - Σ f(p + q) + 2 ln 2

which takes one logarithm for each column of a pair. That cancels between similar rows, so those are
computed again from their differences.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from linkwood.distances import tiles
from linkwood.distances.forms import Form, Parameters
from linkwood.distances.metrics import Metric
from linkwood.distances.rows import dense_rows, row_chunks
from linkwood.distances.tiles import TileMemory, call_llvm
from linkwood.runtime.arrays import Floats, Floats2D, Floats3D, Indices
from linkwood.runtime.kernels import kernel
from linkwood.runtime.native.targets import AVX512

#: The steps of a vectorised loop for one logarithm.
_LOGARITHM_STEPS = 12
#: The relative error that cancellation may leave in a square. Its root has half of that.
_RELATIVE_ERROR = 1e-9
#: ``ln((1 + s) / (1 - s)) / s`` as a series in s². Below s = 0.172 the rest is under 1e-16 of it.
_SERIES = tuple(2 / (2 * power + 1) for power in range(10))
#: The bits of √½, and of the fraction of a float64.
_ROOT_HALF, _FRACTION = 0x3FE6A09E667F3BCD, (1 << 52) - 1
#: The bits of 2⁵², whose last places then hold a whole number.
_WHOLE = 0x4330000000000000


def form_for(metric: Metric, parameters: Parameters, points: Any) -> Form:
    return JensenShannon(points, 1 + _LOGARITHM_STEPS * points.shape[1])


class JensenShannon(Form):
    def rows(self, items: Indices | slice) -> Floats:
        rows = dense_rows(self.points, items)
        return rows / rows.sum(axis=1, keepdims=True)

    def _operands(self, items: Indices) -> tuple[Floats, Floats, Floats]:
        """The rows, their own terms of the sum, and their parts of the least safe distance."""
        rows = self.rows(items)
        own = (rows * np.log(np.maximum(rows, 1e-300))).sum(axis=1)
        # Each of the sums rounds once a column, and none is larger than these magnitudes.
        error = (self.width + 8) * 2.0**-53 * (2 - own)
        return rows, own + math.log(2), np.sqrt(error / _RELATIVE_ERROR)

    def against(self, columns: Indices, memory: TileMemory) -> Callable[[Indices], Floats]:
        shares, own_across, across = self._operands(columns)
        panels = tiles.packed(shares, np.arange(len(columns)), memory.panels)

        def distances(rows: Indices) -> Floats:
            shares, own, down = self._operands(rows)
            tile = tiles.tile(_joint_sums, shares, np.arange(len(rows)), panels, memory.tile)
            sums = tile[: len(rows), : len(columns)]
            sums[:] = np.sqrt(np.maximum((own[:, None] + own_across) - sums, 0) / 2)
            self.repair(tile, rows, columns, (down, across))
            return tile

        return distances

    def paired(self, first: Indices, second: Indices) -> Floats:
        sums = np.empty(len(first))
        for part in row_chunks(len(first), self.width):
            near, far = self.rows(first[part]), self.rows(second[part])
            gaps = (near - far) / np.maximum(near + far, 1e-300)
            sums[part] = (_times_log(near, gaps) + _times_log(far, -gaps)).sum(axis=1)
        return np.sqrt(np.maximum(sums, 0) / 2)


def _times_log(shares: Floats, gaps: Floats) -> Floats:
    """``p ln(1 + gap)``, which is 0 where p is, or is lost beside the other row's share."""
    return shares * np.log1p(np.where(gaps > -1, gaps, 0.0))


def _add_joint_term(builder: Any, total: Any, first: Any, second: Any) -> Any:
    """Add ``x ln x`` for the sum x of two shares. For 0 the logarithm comes out finite."""
    from llvmlite import ir

    reals, value = total.type, builder.fadd(first, second)
    words = ir.VectorType(ir.IntType(64), reals.count)
    # The value is a power of two times a number from √½ to √2.
    bits = builder.add(builder.bitcast(value, words), words((1023 << 52) - _ROOT_HALF))
    exponent = builder.bitcast(builder.or_(builder.lshr(bits, words(52)), words(_WHOLE)), reals)
    exponent = builder.fsub(exponent, reals(2.0**52 + 1023))
    rest = builder.add(builder.and_(bits, words(_FRACTION)), words(_ROOT_HALF))
    rest = builder.bitcast(rest, reals)
    ratio = builder.fdiv(builder.fsub(rest, reals(1.0)), builder.fadd(rest, reals(1.0)))
    square, series = builder.fmul(ratio, ratio), reals(_SERIES[-1])
    for coefficient in _SERIES[-2::-1]:
        series = call_llvm(builder, "fmuladd", series, square, reals(coefficient))
    whole = builder.fmul(exponent, reals(math.log(2)))
    logarithm = call_llvm(builder, "fmuladd", series, ratio, whole)
    return call_llvm(builder, "fmuladd", value, logarithm, total)


_joint_terms = tiles.tiler(_add_joint_term)


@kernel(wide=AVX512)
def _joint_sums(rows: Floats2D, index: Indices, panels: Floats3D, out: Floats2D) -> None:
    _joint_terms(rows, index, panels, out)
