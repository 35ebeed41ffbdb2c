"""The support of branches, from how often replicates hold them (Shimodaira 2002 and 2004).

A replicate of ``r`` times the features holds a branch with a probability whose upper normal
quantile is ``v √r + c / √r``. Here ``v`` is the signed distance from the data to the edge of the
region that gives the branch, and ``c`` is that edge's curvature. The bootstrap probability is the
upper tail at ``v + c``, and the approximately unbiased value is that at ``v - c``.
"""

from typing import NamedTuple

import numpy as np

from linkwood.runtime.arrays import Array, Floats

#: A scale takes part in the fit only if its share is further than this from 0 and from 1. With
#: fewer such scales than the second number, both values are 0 or 1. Both are pvclust's.
_EXTREME, _FEWEST_SCALES = 0.001, 3


class Support(NamedTuple):
    """For each row of the linkage matrix: values from 0 to 1, or NaN where there is none."""

    bp: Floats
    au: Floats
    se_bp: Floats
    se_au: Floats


def plain_support(counts: Array, replicates: int) -> Support:
    shares, none = counts / replicates, np.full(len(counts), np.nan)
    return Support(shares, none, np.sqrt(shares * (1 - shares) / replicates), none.copy())


def fitted_support(counts: Array, replicates: Array, scales: Floats) -> Support:
    """By weighted least squares. ``counts`` is by branch and scale."""
    from scipy.special import ndtr, ndtri

    shares = counts / replicates
    used = (shares > _EXTREME) & (shares < 1 - _EXTREME)
    differ = np.where(used, scales, 0).max(axis=1) > np.where(used, scales, np.inf).min(axis=1)
    fits = (used.sum(axis=1) >= _FEWEST_SCALES) & differ
    rounded = (shares.mean(axis=1) >= 0.5).astype(np.float64)
    support = Support(rounded, rounded.copy(), np.zeros(len(counts)), np.zeros(len(counts)))

    shares = np.where(used, shares, 0.5)[fits]
    quantiles, terms = -ndtri(shares), np.column_stack([scales**0.5, scales**-0.5])
    weights = used[fits] * replicates * _density(quantiles) ** 2 / (shares * (1 - shares))
    covariances = np.linalg.inv(np.einsum("bs,si,sj->bij", weights, terms, terms))
    coefficients = np.einsum("bij,bs,sj->bi", covariances, weights * quantiles, terms)
    for values, errors, signs in (
        (support.bp, support.se_bp, np.array([1, 1])),
        (support.au, support.se_au, np.array([1, -1])),
    ):
        values[fits] = ndtr(-(coefficients @ signs))
        errors[fits] = _density(coefficients @ signs) * np.sqrt(covariances @ signs @ signs)
    return support


def _density(quantiles: Floats) -> Floats:
    return np.exp(-quantiles * quantiles / 2) / np.sqrt(2 * np.pi)


def support_labels(support: Support) -> list[str]:
    """Whole percentages, as "AU/BP" or as the one that there is. The root gets none."""
    labels = [
        "/".join(f"{100 * value:.0f}" for value in pair if value == value)
        for pair in zip(support.au.tolist(), support.bp.tolist(), strict=True)
    ]
    return [*labels[:-1], ""][: len(labels)]


def support_caption(support: Support) -> str:
    if np.isnan(support.se_bp).all():  # Only values that were read from Newick have no errors.
        return "the file's support values, in percent"
    if np.isnan(support.au).all():
        return "bootstrap probability, in percent"
    return "approximately unbiased value / bootstrap probability, in percent"
