"""Telling similarities from distances, and errors from rounding, in matrices and pair lists."""

from collections.abc import Callable
from typing import Any

import numpy as np

from linkwood.io.file import Input
from linkwood.io.options import option
from linkwood.runtime.arrays import Flags, Floats

#: Says which pair the value at an index belongs to, and which line lists it.
Locator = Callable[[int], tuple[str, int | None]]

#: Tools for average nucleotide identity report nothing below about 75%, and write 0 instead.
_LOWEST_IDENTITY = 70
#: FastANI scores a genome against itself a little under 100, but not under this.
_LOWEST_SELF_IDENTITY = 95
#: Approximate scores, such as Foldseek's, may pass their top of 1. Up to this they count as 1.
MOST_OF_ONE = 1.1
#: Scores that stay below this are seldom percentages.
_FEW_PERCENT = 10
#: The scores of items against themselves are one number if they agree to this share.
_SELF_SPREAD = 1e-3
#: What sums in single precision can lose: a share of the value, and an amount near zero.
SINGLE_PRECISION, _NEAR_ZERO = 1e-5, 1e-7
#: A last decimal is rounding only if it is under this share of the value.
_MOST_ROUNDING = 0.01


def top_value(selves: Floats) -> float | None:
    """0, 1 or 100, if that is what each item scores against itself."""
    for top, tolerance in ((0.0, 1e-6), (1.0, 1e-3), (100.0, 0.1)):
        if len(selves) and (abs(selves - top) <= tolerance).all():
            return top
    return None


def self_score(selves: Floats, is_similarity: bool) -> float | None:
    """What each item scores against itself, or None if they differ.

    Where the values are known to be similarities, that may be any number.
    """
    if (top := top_value(selves)) is not None or not len(selves):
        return top
    low, high = float(selves.min()), float(selves.max())
    if top_value(np.minimum(selves, 1)) == 1 and high <= MOST_OF_ONE:
        return 1.0
    if low > _LOWEST_SELF_IDENTITY and high <= 100:
        return 100.0
    return high if is_similarity and high - low <= _SELF_SPREAD * abs(high) else None


def usual_top(values: Floats) -> float:
    """The top of similarities that do not say what it is."""
    return 100.0 if (values > MOST_OF_ONE).any() else 1.0


def stated_top(
    file: Input, selves: Floats, locate: Callable[[int], tuple[str, Any]]
) -> float | None:
    """``top=``, or else what the items score against themselves, or None if they do not say.

    ``locate`` says what is wrong with one of ``selves``, and on which line.
    """
    known = np.flatnonzero(~np.isnan(selves))
    if file.options.top is not None or not len(known):
        return file.options.top
    if (top := self_score(selves[known], file.options.similarity)) is None:
        fault, line = locate(known[np.argmax(abs(selves[known] - np.median(selves[known])))])
        raise file.error(
            f"{fault}. Correct it; or if these are similarities, give their highest with "
            f"{option('top')}{file.or_as_table}",
            line,
        )
    return top


def looks_like_identity(values: Floats, decimals: int) -> bool:
    """Whether each value is 0, missing, or a percentage from 70 up, some with decimals."""
    first = values[:1000]  # These settle most files without a pass over all the values.
    if (first > 100).any() or ((first > 0) & (first < _LOWEST_IDENTITY)).any():
        return False
    found = values[(values != 0) & ~np.isnan(values)]
    if not len(found):  # Identical items, or skani's "0.00" for unrelated ones.
        return decimals == 2 and len(values) > 0
    in_range = ((found >= _LOWEST_IDENTITY) & (found <= 100)).all()
    return bool(in_range and (decimals or (found % 1).any()))


def beyond_rounding(first: Floats, second: Floats) -> Flags:
    """Where two records of a value differ by more than single precision or a last decimal."""
    with np.errstate(all="ignore"):
        gap, size = abs(first - second), np.minimum(abs(first), abs(second))
        wrong = (gap > SINGLE_PRECISION * size + _NEAR_ZERO) | (np.isinf(first) != np.isinf(second))
        for decimals in range(3, 8):
            unit = 10.0**-decimals
            printed = (first.round(decimals) == first) & (second.round(decimals) == second)
            wrong &= ~(printed & (gap < 1.5 * unit) & (gap < _MOST_ROUNDING * size))
    return wrong


def settle_top(
    file: Input, values: Floats, top: float | None, line: int | None, hint: str = ""
) -> float | None:
    """The value that similarities are taken from, or None for distances.

    ``top`` is what `stated_top` gave. ``hint`` is a reason to think that these are similarities.
    """
    ask = f"Give {option('similarity', True)} to turn them into distances"
    is_identity = top is None and looks_like_identity(values, file.decimals)
    if file.options.similarity:
        if top == 0 and file.options.top is None:
            raise file.error(
                "each item is 0 from itself, so these are distances already. "
                f"Leave out {option('similarity')}",
                line,
            )
        if top is None:
            top = 100.0 if is_identity else usual_top(values)
            if top == 100 and not is_identity and not (values >= _FEW_PERCENT).any():
                file.warn(
                    f"the similarities are taken for percentages, though the highest is "
                    f"{np.nanmax(values):g}. Say what they are out of with {option('top')}"
                )
        return top
    if top:
        raise file.error(
            f"each item scores {top:g} against itself, so these are similarities. {ask}", line
        )
    if top is None and file.options.format != "distances" and (hint or is_identity):
        raise file.error(
            f"{hint or 'these values look like percent identity'}, not distances. {ask}, "
            f"or {option('format', 'distances')} if they are distances",
            line,
        )
    return None


def blank_no_result(values: Floats, top: float | None) -> bool:
    """In percent identity, 0 means that no result was found: it becomes NaN."""
    if top != 100 or ((values != 0) & (values < _LOWEST_IDENTITY)).any():
        return False
    values[values == 0] = np.nan
    return True


def to_distances(file: Input, values: Floats, top: float | None, locate: Locator) -> None:
    """In place: subtract similarities from their top, and clear negatives that are rounding."""
    if top is not None:
        np.subtract(top, values, out=values)
        file.notes.append(f"similarities, taken from {top:g}")
    if not len(negative := np.flatnonzero(values < 0)):
        return
    scale = abs(top or min(float(np.max(values, initial=0, where=values > 0)), 1e3))
    slack = MOST_OF_ONE - 1 if top == 1 else 1e-6 * scale + 1e-12
    if values[worst := int(negative[values[negative].argmin()])] < -slack:
        pair, line = locate(worst)
        raise file.error(
            f"the distance between {pair} is negative ({values[worst]:g}). Correct it"
            if top is None
            else f"the similarity of {pair} is {top - values[worst]:g}, above {top:g}. Correct "
            f"it, or give what the similarities are out of with {option('top')}",
            line,
        )
    values[negative] = 0


def require_defined(file: Input, values: Floats, locate: Locator) -> None:
    """Stop at a pair with no value, unless the caller lets such pairs be absent."""
    undefined = np.isnan(values)
    if undefined.any() and not file.options.drop_missing:
        pair, line = locate(int(np.argmax(undefined)))
        raise file.error(
            f"the distance between {pair} is missing or undefined. Fill it in, or give "
            f"{option('drop_missing', True)} to treat such pairs ({undefined.sum():,} in all) as "
            "farther apart than any other",
            line,
        )
