"""The features that set each branch of a tree apart from the other items.

A feature is a column of quantities, or one value of a column of categories, which counts as 1 where
it occurs and 0 elsewhere. Its score for a branch is the difference between its mean there and its
mean in the other items, in standard deviations of all the items. A category scores only by being
more common in the branch. Scores are of the values that were clustered, and the means that are
shown are in the data's own units.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from linkwood.distances.rows import dense_rows, is_sparse
from linkwood.plot.data import PictureData
from linkwood.runtime.arrays import Array, Floats, Floats2D, Indices
from linkwood.runtime.pool import spans

#: How many features a branch is given.
SHOWN = 4
#: Only the commonest values of a column of categories are features.
_MOST_LEVELS = 32
#: About how many features a column of categories gives, and a site of an alignment.
_USUAL_LEVELS, _USUAL_RESIDUES = 8, 2
_LOWER_CASE_BIT = np.uint8(ord("a") - ord("A"))
#: The values in one working array: 16 MB.
_BLOCK_VALUES = 1 << 21


class Features(NamedTuple):
    #: The name of each feature that some branch has, and whether it is a category.
    names: list[tuple[str, bool]]
    #: (branches, SHOWN), the best first: an index into the names or -1, and the two means.
    indexes: Indices
    inside: Floats2D
    outside: Floats2D


class _Sums(NamedTuple):
    """Some features, summed over each segment of the leaf order."""

    #: Gives the name of the feature in a column of these arrays.
    name: Callable[[int], str]
    #: (segments, features): the weight of the values that are present, and their weighted sum.
    weights: Floats2D
    totals: Floats2D
    #: For quantities, the sum of squares over all the items, and what was subtracted first.
    squares: Floats | None = None
    anchors: Floats | float = 0.0


def feature_count(data: PictureData) -> int:
    """About how many features there are to score. A column of categories has several."""
    if data.sites is not None:
        return _USUAL_RESIDUES * len(_variable_sites(data.sites[0]))
    return 0 if data.points is None else int(np.where(data.categorical, _USUAL_LEVELS, 1).sum())


def distinctive_features(
    data: PictureData, weights: Floats, places: Indices, starts: Indices, stops: Indices
) -> Features:
    """For the branches that cover ``starts:stops`` of the leaf order. Items lie at ``places``."""
    # Every branch is a run of segments, so its sum is a difference of two running sums.
    edges = np.unique(np.concatenate([[0, len(places)], starts, stops]))
    segments = np.searchsorted(edges, places, "right") - 1
    summing = sparse.csc_array((weights, segments, np.arange(len(places) + 1)))
    firsts, lasts = np.searchsorted(edges, starts), np.searchsorted(edges, stops)
    width = max(1, _BLOCK_VALUES // max(len(starts), len(edges)))

    # The best so far, in four layers: score, feature, mean inside and mean outside.
    best = np.zeros((4, len(starts), SHOWN))
    names: dict[int, tuple[str, bool]] = {}
    seen = 0
    unscaled = _feature_sums(data.in_own_units(), summing, width)
    for sums in _feature_sums(data, summing, width):
        scores, inside, outside = _scores(sums, firsts, lasts)
        if data.own_units is not None:
            _, inside, outside = _scores(next(unscaled), firsts, lasts)
        top = np.argsort(-scores, axis=1, kind="stable")[:, :SHOWN]
        picked = [np.take_along_axis(layer, top, 1) for layer in (scores, inside, outside)]
        both = np.concatenate([best, [picked[0], seen + top, *picked[1:]]], axis=2)
        best = np.take_along_axis(both, np.argsort(-both[:1], kind="stable")[..., :SHOWN], 2)
        for feature in np.unique(best[1][(best[1] >= seen) & (best[0] > 0)]).astype(int).tolist():
            names[feature] = sums.name(feature - seen), sums.squares is None
        seen += scores.shape[1]
    used, indexes = np.unique(best[1][best[0] > 0].astype(int), return_inverse=True)
    table = np.full(best[0].shape, -1)
    table[best[0] > 0] = indexes
    return Features([names[feature] for feature in used.tolist()], table, best[2], best[3])


def _scores(sums: _Sums, firsts: Indices, lasts: Indices) -> tuple[Floats2D, Floats2D, Floats2D]:
    """Each feature's score for each branch, its mean there, and its mean elsewhere."""
    weights, totals = (
        np.cumsum(np.concatenate([np.zeros_like(part[:1]), part]), axis=0)
        for part in (sums.weights, sums.totals)
    )
    weight, total = weights[lasts] - weights[firsts], totals[lasts] - totals[firsts]
    with np.errstate(divide="ignore", invalid="ignore"):
        inside, outside = total / weight, (totals[-1] - total) / (weights[-1] - weight)
        squares = totals[-1] if sums.squares is None else sums.squares
        deviations = np.sqrt(squares / weights[-1] - (totals[-1] / weights[-1]) ** 2)
        scores = (inside - outside) / deviations
    # Rounding makes equal features tie, so that the first column wins.
    scores = np.round(scores if sums.squares is None else np.abs(scores), 9)
    return np.where(np.isfinite(scores), scores, 0.0), inside + sums.anchors, outside + sums.anchors


def _feature_sums(data: PictureData, summing: Any, width: int) -> Iterator[_Sums]:
    """The sums of all the features, about ``width`` at a time."""
    if data.sites is not None:
        letters, residues = data.sites
        for site in _variable_sites(letters).tolist():
            column = letters[:, site] & ~_LOWER_CASE_BIT
            known = np.isin(column, list(residues))
            name = partial(_site_name, site, column)
            yield _category_sums(np.where(known, column, np.nan), summing, name)
        return
    quantities, categories = np.flatnonzero(~data.categorical), np.flatnonzero(data.categorical)
    for start, stop in spans(len(quantities), width):
        yield _quantity_sums(data, quantities[start:stop], summing)
    for start, stop in spans(len(categories), max(1, _BLOCK_VALUES // summing.shape[1])):
        columns = categories[start:stop]
        for column, values in zip(columns.tolist(), data.values(columns).T, strict=True):
            yield _category_sums(values, summing, partial(_level_name, data, column, values))


def _quantity_sums(data: PictureData, columns: Indices, summing: Any) -> _Sums:
    def name(feature: int) -> str:
        return data.column_name(int(columns[feature]))

    (count, width), item_weights = data.points.shape, summing.sum(axis=0)
    weights = np.repeat(summing.sum(axis=1)[:, None], len(columns), axis=1)
    if is_sparse(data.points):
        values = data.points[:, columns].astype(float)
        return _Sums(name, weights, (summing @ values).toarray(), item_weights @ values.power(2))
    totals, squares, anchors = np.zeros(weights.shape), np.zeros(len(columns)), None
    for start, stop in spans(count, max(1, _BLOCK_VALUES // width)):
        chunk, rows = (
            dense_rows(data.points, slice(start, stop))[:, columns],
            summing[:, start:stop],
        )
        if anchors is None:  # Offsets from a value of the column keep the digits of its spread.
            anchors = np.nan_to_num(np.fmax.reduce(chunk))
        chunk = chunk - anchors
        if (missing := ~np.isfinite(chunk)).any():
            chunk[missing] = 0
            weights -= rows @ missing.astype(float)
        totals += rows @ chunk
        squares += item_weights[start:stop] @ np.square(chunk)
    return _Sums(name, weights, totals, squares, 0.0 if anchors is None else anchors)


def _category_sums(values: Floats, summing: Any, name: Callable[[int], str]) -> _Sums:
    """``name`` gives a value's name from a row that has it."""
    present = ~np.isnan(values)
    levels, rows, counts = np.unique(values[present], return_index=True, return_counts=True)
    common = np.argsort(-counts, kind="stable")[:_MOST_LEVELS]
    rows = np.flatnonzero(present)[rows[common]]
    totals = summing @ (values[:, None] == levels[common]).astype(float)
    weights = (summing @ present.astype(float))[:, None]
    return _Sums(lambda feature: name(int(rows[feature])), weights, totals)


def _level_name(data: PictureData, column: int, values: Floats, row: int) -> str:
    heading = data.column_name(column)
    text = data.texts.get(heading)
    value = f"{values[row]:.16g}" if text is None else text.distinct[text.codes[row]]
    return f"{heading} = {value}"


def _site_name(site: int, letters: Array, row: int) -> str:
    return f"site {site + 1:,} = {chr(letters[row])}"


def _variable_sites(letters: Array) -> Indices:
    return np.flatnonzero(letters.min(axis=0) != letters.max(axis=0))
