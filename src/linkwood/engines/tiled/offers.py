"""Offers every pair of two sets of clusters to the shortlists of both."""

from typing import Any, NamedTuple

import numpy as np

from linkwood.distances.tiles import aligned
from linkwood.engines.common.neighbour_lists import FLAG_COUNT, RowTerms, near_flags
from linkwood.engines.common.ties import is_nearer
from linkwood.engines.tiled.measure import Measure
from linkwood.engines.tiled.rounded import Float32Products, Int8Products
from linkwood.engines.tiled.shortlists import Shortlists, offer
from linkwood.engines.tiled.tiles import Window, fill_strip
from linkwood.runtime.arrays import Float32s2D, Floats, Floats2D, Indices, Reals2D
from linkwood.runtime.kernels import inline, kernel, larger, routine, trailing_zeros
from linkwood.runtime.native.targets import BYTE_PRODUCTS

#: A `Tile`, and then room in its own precision for the screen's terms of its columns.
_ScreenedTile = (
    tuple[Floats2D, None, Floats2D]
    | tuple[Float32s2D, Float32Products, Float32s2D]
    | tuple[Float32s2D, Int8Products, Float32s2D]
)


class SweepSide(NamedTuple):
    lists: Shortlists
    shifts: Floats
    divisors: Floats
    #: Clusters with the same label are not offered to each other.
    labels: Indices

    @classmethod
    def of(cls, measure: Measure, lists: Shortlists, labels: Indices | None) -> "SweepSide":
        slots = lists.slots
        own = slots if labels is None else labels[slots]
        return cls(lists, measure.shifts(slots), measure.divisors(slots), own)


class _OfferScreen(NamedTuple):
    """A quick test, in a table's own precision and units, that lets through every offer."""

    #: A table's values are in units of this.
    scale: float
    #: Divisors are divided by the largest, and cutoffs multiplied by it, to keep both in range.
    #: A plain screen has the sum of two here.
    divisor: float
    #: Every term is moved by this share, and by this amount, in the direction that lets more pass.
    #: The share covers all rounding, and the amount's square is not subnormal.
    margin: float
    least: float
    #: Whether there are no shifts, and one divisor for all, so that the cutoffs alone decide.
    plain: bool

    @classmethod
    def of(cls, down: SweepSide, across: SweepSide, scale: float, dtype: Any) -> "_OfferScreen":
        divisor, limits = max(down.divisors.max(), across.divisors.max()), np.finfo(dtype)
        plain = all(
            side.divisors.min() == divisor and not side.shifts.any() for side in (down, across)
        )
        margins = 16 * float(limits.eps), float(limits.tiny) ** 0.5
        return cls(scale, divisor * (1 + plain), *margins, plain)


def compare(
    measure: Measure, down: SweepSide, across: SweepSide, precision: int, triangle: bool = False
) -> None:
    """Offer two sets of clusters to each other. With ``triangle``, the two are the same set.

    A list that does not fill up is left in no order.
    """
    rows, columns = measure.groups(down.lists.slots), measure.groups(across.lists.slots)
    diagonal, screen = 0 if triangle else None, None
    shape = 3, -(-columns.length // FLAG_COUNT) * FLAG_COUNT
    for window, tile, scale in measure.tables(rows, columns, precision, diagonal):
        if screen is None:
            screen = _OfferScreen.of(down, across, scale, tile.values.dtype)
            terms = aligned(shape, tile.values.dtype)
        screened: Any = *tile, terms
        _offer_tile(screened, window, triangle, down, across, screen)


@kernel(wide=BYTE_PRODUCTS)
def _offer_tile(
    tile: _ScreenedTile,
    window: Window,
    triangle: bool,
    down: SweepSide,
    across: SweepSide,
    screen: _OfferScreen,
) -> None:
    (top, bottom, left, right), terms = window, tile[2]
    _screen_columns(screen, across, window, terms)
    for start in range(top, bottom, len(tile[0])):
        stop = min(start + len(tile[0]), bottom)
        fill_strip(tile[0], tile[1], start - top, stop - top)
        _offer_rows(tile[0], (start, stop, left, right), triangle, down, across, screen, terms)


@inline
def _screen_columns(screen: _OfferScreen, side: SweepSide, window: Window, terms: Reals2D) -> None:
    """Set the three rows of ``terms`` to the shifts, the divisors and the cutoffs of a window."""
    for at in range(window[3] - window[2]):
        terms[0, at], terms[1, at], terms[2, at] = _screened(screen, side, window[2] + at)


@inline
def _screened(screen: _OfferScreen, side: SweepSide, place: int) -> RowTerms:
    if screen.plain:
        return 0.0, 0.0, _screened_cutoff(screen, side.lists.cutoffs[place])
    shift = side.shifts[place] / screen.scale
    shift -= abs(shift) * screen.margin + screen.least
    divisor = side.divisors[place] / screen.divisor + screen.least
    return shift, divisor, _screened_cutoff(screen, side.lists.cutoffs[place])


@inline
def _screened_cutoff(screen: _OfferScreen, cutoff: float) -> float:
    return (
        larger(cutoff, 0.0) / screen.scale * (screen.divisor * (1 + screen.margin)) + screen.least
    )


@routine
def _offer_rows(
    table: Reals2D,
    window: Window,
    triangle: bool,
    down: SweepSide,
    across: SweepSide,
    screen: _OfferScreen,
    terms: Reals2D,
) -> None:
    top, bottom, left, right = window
    shifts, divisors, cutoffs = terms[0], terms[1], terms[2]
    for row in range(top, bottom):
        skipped = max(row + 1 - left, 0) if triangle else 0
        values, own = table[row - top, skipped : right - left], _screened(screen, down, row)
        columns = shifts[skipped:], divisors[skipped:], cutoffs[skipped:]
        for first in range(0, len(values), FLAG_COUNT):
            if screen.plain:
                flags = near_flags(values, first, False, own, (None, None, columns[2]))
            else:
                flags = near_flags(values, first, False, own, columns)
            while flags:
                at = np.uint64(first) + trailing_zeros(flags)
                flags &= flags - np.uint64(1)
                column = np.uint64(left + skipped) + at
                if down.labels[row] == across.labels[column]:
                    continue
                value = larger(
                    values[at] * screen.scale + (down.shifts[row] + across.shifts[column]), 0.0
                )
                value /= down.divisors[row] + across.divisors[column]
                if _collect(down.lists, np.uint64(row), across.lists.slots[column], value):
                    own = own[0], own[1], _screened_cutoff(screen, down.lists.cutoffs[row])
                if _collect(across.lists, column, down.lists.slots[row], value):
                    columns[2][at] = _screened_cutoff(screen, across.lists.cutoffs[column])


@inline
def _collect(lists: Shortlists, place: Any, other: int, value: float) -> bool:
    """As `offer`, but a list is put in order only once it is full, which most never are.

    Returns whether the cutoff may have fallen.
    """
    cutoff, room = lists.cutoffs[place], lists.values.shape[1]
    if cutoff < 0:
        return False
    length = np.uint64(lists.lengths[place])
    if length < np.uint64(room - 1):  # Writing in any case leaves no branch to mispredict.
        lists.others[place, length], lists.values[place, length] = other, value
        lists.lengths[place] += value <= cutoff
        return False
    taken = value <= cutoff
    if value == cutoff and length == np.uint64(room):
        taken = is_nearer(lists.slots[place], other, value, lists.others[place, room - 1], cutoff)
    if taken:
        _offer_in_order(lists, place, other, value)
    return taken


@routine
def _offer_in_order(lists: Shortlists, place: int, other: int, value: float) -> None:
    others, values, slot = lists.others[place], lists.values[place], lists.slots[place]
    for length in range(1, len(values) - 1 if lists.lengths[place] < len(values) else 0):
        at, moved, key = length, others[length], values[length]
        while at and is_nearer(slot, moved, key, others[at - 1], values[at - 1]):
            others[at], values[at] = others[at - 1], values[at - 1]
            at -= 1
        others[at], values[at] = moved, key
    offer(lists, place, other, value)
