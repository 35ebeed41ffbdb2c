"""Preparing the input counts: for each kind, the peak is within the plan and the budget."""

from contextlib import suppress

import ml_dtypes
import numpy as np
import pandas as pd
import polars as pl
import pytest
from promises.test_memory import peak_of
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import linkwood as lw

COUNT = 400
#: Checks of the data take up to this much whatever the budget, as the manual says.
SCRATCH = 6_000_000
#: The fingerprint's share of that is held beside any copy.
CHUNKS = 500_000


def rows(width=2500):
    """8 MB, with a pair of equal rows."""
    values = np.random.default_rng(0).random((COUNT, width))
    values[1] = values[0]
    return values


def strings(letters, sites):
    codes = np.frombuffer(letters, np.uint8)[(rows(sites) * len(letters)).astype(int)]
    return [row.tobytes().decode() for row in codes]


def square(count=700):
    return squareform(pdist(np.random.default_rng(0).random((count, 2)))) / 2


def pairs():
    first, second = np.triu_indices(500, 1)
    names = np.array([f"n{number}" for number in range(500)], object)
    return pd.DataFrame(
        {"a": names[first], "b": names[second], "distance": squareform(square(500))}
    )


def mixed():
    return pd.DataFrame(rows().reshape(1000, -1)).add_prefix("x").assign(kind=["a", "b"] * 500)


def thin():
    return rows() * (rows() > 0.4)


INPUTS = {
    "list": (lambda: rows().tolist(), {}),
    "objects": (lambda: rows(500).astype(object), {}),
    "masked": (lambda: np.ma.masked_less(rows(), 0.001), {"skip_missing": True}),
    "bfloat16": (lambda: rows(5000).astype(ml_dtypes.bfloat16), {}),
    "frame of lists": (lambda: pl.DataFrame({"embedding": rows()}), {}),
    "mixed frame": (mixed, {"metric": "gower"}),
    "standardized": (rows, {"standardize": True}),
    "fitted": (rows, {"metric": "seuclidean"}),
    "coo": (lambda: sparse.coo_array(thin()), {"metric": "cosine"}),
    "normalized csr": (lambda: sparse.csr_array(thin()), {"normalize": True}),
    "sparse alleles": (lambda: sparse.csr_array((5 * thin()).astype(int)), {"metric": "alleles"}),
    "dna": (lambda: strings(b"ACGT-", 20_000), {"metric": "snp"}),
    "protein": (lambda: strings(b"EFILQ-", 10_000), {"metric": "p-distance"}),
    "list of distances": (lambda: squareform(square(1400)).tolist(), {}),
    "similarities": (lambda: 1 - square(1400), {"similarity": True}),
    "sparse distances": (lambda: sparse.csc_array(np.triu(square())), {"metric": "precomputed"}),
    "sparse similarities": (lambda: sparse.coo_array(1 - square()), {"similarity": True}),
    "frame of pairs": (pairs, {"metric": "precomputed"}),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", INPUTS)
def test_the_peak_is_within_the_plan_under_a_tight_budget(name):
    make, options = INPUTS[name]
    job = {"data": make(), "method": "single", "workers": 1} | options
    lw.cluster(**job)  # Loading code is not the run's.
    budget = lw.plan(**job).memory
    with suppress(MemoryError):
        while True:
            needed, fitting = lw.plan(**job, memory=budget).memory, budget
            budget = 2 * needed // 3
    assert peak_of(lambda: lw.cluster(**job, memory=fitting)) <= max(needed + CHUNKS, SCRATCH)
    assert needed <= fitting


@pytest.mark.parametrize("algorithm", ["auto", "slink", "tiled"])
def test_aligned_strings_are_not_copied(algorithm):
    job = {"data": strings(b"ACGT", 40_000), "method": "single", "metric": "snp"}
    job |= {"algorithm": algorithm, "memory": "14MB" if algorithm == "tiled" else "50MB"}
    lw.cluster(**job)
    assert peak_of(lambda: lw.cluster(**job)) <= min(lw.plan(**job).memory, COUNT * 40_000)


def test_only_a_frame_of_one_type_is_read_in_place():
    values = rows(500)
    frame = pd.DataFrame(values).add_prefix("x")
    assert lw.plan(frame).memory == lw.plan(values).memory
    mixed = frame.astype({"x7": np.float32})
    assert lw.plan(mixed).memory == lw.plan(values).memory + values.nbytes


def test_a_copy_that_cannot_fit_is_refused_before_it_is_made():
    data = rows().tolist()

    def refused():
        with pytest.raises(MemoryError, match=r"the data needs 8 MB, but .* 5 MB.*needs no copy"):
            lw.cluster(data, memory="5MB")

    assert peak_of(refused) < 1_000_000
    with pytest.raises(MemoryError, match=r"with 8 MB for a copy of the data, needs .* is 8.1 MB"):
        lw.cluster(data, memory="8.1MB")
