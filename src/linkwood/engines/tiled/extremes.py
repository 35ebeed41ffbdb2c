"""The farthest or closest pair of members of two clusters, exactly, from rounded rows.

The pair with the most extreme bound is computed in float64 first. After that only the pairs whose
bounds leave them a chance against it are, and those are few.
"""

from typing import NamedTuple

import numpy as np

from linkwood.engines.tiled.clusters import MemberGroups
from linkwood.engines.tiled.geometry import Geometry, square
from linkwood.engines.tiled.rounded import (
    Int8Rows,
    float32_bound,
    float32_upper_bound,
    int8_bound,
    prefetch_row,
)
from linkwood.engines.tiled.tiles import Window
from linkwood.runtime.arrays import (
    Array,
    Float32s,
    Float32s2D,
    Floats,
    Floats2D,
    Indices,
    Indices2D,
    UInt16s,
    UInt32s,
)
from linkwood.runtime.kernels import force_store, inline, kernel, larger, routine

#: The last code of a matrix of bounds, which stands for any larger value too.
LARGEST_CODE = 65535
#: Two clusters with more pairs of members than this are quicker to screen by a table.
SCREENED_PAIRS = 16384
#: One pair at a time costs about this many pairs of a tile.
_SCREENED_SHARE = 8
#: The most pairs of members that one value may screen, for Ctrl-C's sake.
_MOST_SCREENED = 1 << 18

#: An item, and how many members follow from it on.
Run = tuple[int, int]


class Parts(NamedTuple):
    """Clusters of an earlier time, and their bounds. A later cluster is a chain of these."""

    #: By item: the part that it heads.
    part_at: Indices
    #: By part: its first and last member, how many it has, and their largest error.
    heads: Indices
    lasts: Indices
    counts: Indices
    errors: Float32s
    #: No pair of members of the parts ``i < j`` is above ``(codes[starts[i] + j] + 1) * step[0]``
    #: plus the two errors, in the units of the rounded rows.
    starts: Indices
    codes: UInt16s
    step: Floats

    @classmethod
    def none(cls) -> "Parts":
        kinds = np.int64, np.int64, np.int64, np.int64, np.float32, np.int64, np.uint16, np.float64
        return cls._make(np.empty(0, kind) for kind in kinds)


class PairRoom(NamedTuple):
    """To find the farthest pair of two clusters: room for their members' bounds and their parts."""

    bounds: Floats
    parts: UInt32s


class Extremes(NamedTuple):
    """For each pair of groups, the squared distance of its extreme pair and that pair's items."""

    squares: Floats2D
    #: ``first * count + second``.
    pairs: Indices2D


class Screen(NamedTuple):
    """A search for the greatest ``sign * square`` of each pair of groups."""

    rows: MemberGroups
    columns: MemberGroups
    #: 1 for the farthest pairs, and -1 for the closest.
    sign: float
    #: No ``sign * square`` is above ``sign * bound * stretch`` plus the errors of its two items.
    row_errors: Float32s
    column_errors: Float32s
    stretch: float
    #: The greatest ``sign * square`` so far.
    found: Extremes
    #: Room for the greatest ``sign * bound`` in each column of a tile.
    greatest: Float32s


@kernel
def screen_tile(geometry: Geometry, tile: Float32s2D, window: Window, screen: Screen) -> int:
    """Take a tile of bounds into the search. Returns how many pairs were computed in float64."""
    top, bottom, left, right = window
    rows, columns, greatest, found = screen.rows, screen.columns, screen.greatest, screen.found
    sign, to_bounds, computed = np.float32(screen.sign), geometry.gain * geometry.gain, 0
    for owner in range(rows.owners[top], rows.owners[bottom - 1] + 1):
        start, stop = max(rows.starts[owner], top), min(rows.starts[owner + 1], bottom)
        for column in range(right - left):
            greatest[column] = -np.inf
        for row in range(start, stop):
            values = tile[row - top]
            for column in range(right - left):
                greatest[column] = force_store(larger(greatest[column], sign * values[column]))
        row_error = _greatest(screen.row_errors, start, stop)
        for other in range(columns.owners[left], columns.owners[right - 1] + 1):
            low, high = max(columns.starts[other], left), min(columns.starts[other + 1], right)
            error = np.float64(row_error) + _greatest(screen.column_errors, low, high)
            highest = np.float64(_greatest(greatest, low - left, high - left))
            # The first pass takes the pairs with the highest bound, and the second the rest.
            for first_pass in (True, False):
                floor = (found.squares[owner, other] * to_bounds - error) / screen.stretch
                floor = larger(floor, highest) if first_pass else floor
                for column in range(low, high if floor <= highest else low):
                    for row in range(start, stop if greatest[column - left] >= floor else start):
                        bound = sign * tile[row - top, column - left]
                        if bound >= floor and (bound == highest) == first_pass:
                            pair = rows.items[row], columns.items[column]
                            if (
                                first_pass
                                or sign < 0
                                or _may_exceed(geometry, *pair, found.squares[owner, other])
                            ):
                                _compute(geometry, screen, owner, other, *pair)
                            computed += 1
    return computed


@inline
def _may_exceed(geometry: Geometry, first: int, second: int, largest: float) -> bool:
    """By the float32 rows, which are half as much to read as the exact ones."""
    upper_bound = float32_upper_bound(geometry.rounded, first, second)
    return upper_bound >= largest * geometry.gain * geometry.gain


@inline
def _compute(
    geometry: Geometry, screen: Screen, owner: int, other: int, first: int, second: int
) -> None:
    value = screen.sign * square(geometry, first, second)
    if value > screen.found.squares[owner, other]:
        screen.found.squares[owner, other] = value
        screen.found.pairs[owner, other] = first * len(geometry.offsets) + second


@inline
def _greatest(values: Array, start: int, stop: int) -> float:
    greatest = values[start]
    for at in range(np.uint64(start + 1), np.uint64(stop)):
        greatest = larger(greatest, values[at])
    return greatest


@routine
def farthest_square(
    geometry: Geometry,
    rounded: Int8Rows,
    following: Indices,
    runs: tuple[Run, Run],
    largest: float,
    enough: float,
    upper_bounds: Floats,
) -> float:
    """The largest of ``largest`` and the squared distances between two runs of members.

    It may stop at any lower bound above ``enough``. ``upper_bounds`` has room for all their pairs,
    or is empty where int8 does not screen them.
    """
    if len(upper_bounds) == 0:
        return _farthest_of_all(geometry, following, runs, largest, enough)
    (first, first_count), (second, second_count) = runs
    for item, count in runs:
        for _ in range(count):
            prefetch_row(rounded, item)
            item = following[item]
    highest, likeliest, item, at = -np.inf, (first, second), first, 0
    for _ in range(first_count):
        other = second
        for _ in range(second_count):
            bound = larger(int8_bound(rounded, item, other), 0.0) * rounded.stretch
            upper_bounds[at] = bound + rounded.errors[item] + rounded.errors[other]
            if upper_bounds[at] > highest:
                highest, likeliest = upper_bounds[at], (item, other)
            other, at = following[other], at + 1
        item = following[item]
    to_bounds = geometry.gain * geometry.gain
    if highest < largest * to_bounds:
        return largest
    if enough < np.inf:  # Most candidates lose by this pair, and its float32 rows show that.
        bound = float32_bound(geometry.rounded, *likeliest) / to_bounds
        if bound > larger(enough, largest):
            return bound
    if largest == 0 or _may_exceed(geometry, *likeliest, largest):
        largest = larger(largest, square(geometry, *likeliest))
    item, at = first, 0
    for _ in range(first_count):
        if largest > enough:
            break
        other = second
        for _ in range(second_count):
            open_pair = upper_bounds[at] >= largest * to_bounds and (item, other) != likeliest
            if open_pair and _may_exceed(geometry, item, other, largest):
                largest = larger(largest, square(geometry, item, other))
            other, at = following[other], at + 1
        item = following[item]
    return largest


@inline
def _farthest_of_all(
    geometry: Geometry, following: Indices, runs: tuple[Run, Run], largest: float, enough: float
) -> float:
    (item, count), (second, second_count) = runs
    while count and largest <= enough:
        other = second
        for _ in range(second_count):
            largest, other = larger(largest, square(geometry, item, other)), following[other]
        item, count = following[item], count - 1
    return largest


@routine
def farthest_by_parts(
    geometry: Geometry,
    rounded: Int8Rows,
    following: Indices,
    parts: Parts,
    pair: tuple[int, int],
    enough: float,
    room: PairRoom,
) -> float:
    """As `farthest_square` for two clusters, looking only into the parts that could hold it.

    NaN if their bounds leave so much to do that a table is quicker.
    """
    down, down_members = _parts_of(parts, following, pair[0], room.parts)
    across, across_members = _parts_of(parts, following, pair[1], room.parts[len(down) :])
    highest, likeliest = -np.inf, (down[0], across[0])
    for one in down:
        for other in across:
            bound = _upper_bound(parts, one, other)
            if bound > highest:
                highest, likeliest = bound, (one, other)
    allowed = SCREENED_PAIRS + down_members * across_members // _SCREENED_SHARE
    allowed, largest, to_bounds = min(allowed, _MOST_SCREENED), 0.0, geometry.gain * geometry.gain
    for likeliest_first in (True, False):
        for one in down:
            for other in across[: 0 if likeliest_first and one != likeliest[0] else len(across)]:
                if _upper_bound(parts, one, other) < largest * to_bounds:
                    continue
                if ((one, other) == likeliest) != likeliest_first:
                    continue
                member_pairs = parts.counts[one] * parts.counts[other]
                allowed -= member_pairs
                if allowed < 0 or member_pairs > SCREENED_PAIRS:
                    return np.nan
                runs = (
                    (parts.heads[one], parts.counts[one]),
                    (parts.heads[other], parts.counts[other]),
                )
                largest = farthest_square(
                    geometry, rounded, following, runs, largest, enough, room.bounds
                )
                if largest > enough:
                    return largest
    return largest


@inline
def _parts_of(parts: Parts, following: Indices, slot: int, room: UInt32s) -> tuple[UInt32s, int]:
    """A cluster's parts, in the start of ``room``, and the number of its members."""
    count, members, head = 0, 0, slot
    while head >= 0:
        part = room[count] = parts.part_at[head]
        count, members, head = count + 1, members + parts.counts[part], following[parts.lasts[part]]
    return room[:count], members


@inline
def _upper_bound(parts: Parts, one: int, other: int) -> float:
    code = parts.codes[np.uint64(parts.starts[min(one, other)] + max(one, other))]
    bound = (code + 1) * parts.step[0] + parts.errors[one] + parts.errors[other]
    return bound if code < LARGEST_CODE else np.inf
