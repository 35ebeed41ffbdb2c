"""Runs a job beside an earlier release, whose checkout ``LINKWOOD_RELEASED`` names."""

import os
import re
import sys
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np

from benchmarks.harness import Case

#: An input of no more rows than this only loads the compiled code.
WARM_ROWS = 6000


def linkage(checkout, method, metric, options, data, warm_rows=WARM_ROWS):
    """By the release in ``checkout``, or with None by this one. Each peer has its own process."""
    if checkout is not None and str(checkout / "src") not in sys.path:
        for name in [name for name in sys.modules if name.partition(".")[0] == "linkwood"]:
            del sys.modules[name]
        sys.path.insert(0, str(checkout / "src"))
    linkwood = import_module("linkwood")
    if checkout is not None and not Path(linkwood.__file__).is_relative_to(checkout):
        raise RuntimeError(f"{checkout} is no checkout of linkwood")
    if data.shape[0] <= warm_rows:  # Only a small budget reaches the kernels of a large job.
        linkwood.linkage(data, method, metric, memory=14 * data.size + 14_000_000, **options)
    return linkwood.linkage(data, method, metric, memory="2GB", **options)


def same_sorted_heights(ours, theirs):
    """The files have equal rows, which merge in any order."""
    return np.allclose(ours[:, 2], theirs[:, 2], rtol=1e-9, atol=1e-15)


def beside_release(
    name,
    make,
    warm,
    method,
    metric,
    target,
    agree=same_sorted_heights,
    warm_rows=WARM_ROWS,
    **options,
):
    """Without a checkout, linkwood is timed alone."""

    def call(checkout):
        return partial(linkage, checkout, method, metric, options, warm_rows=warm_rows)

    peers = {}
    if checkout := os.environ.get("LINKWOOD_RELEASED"):
        source = (Path(checkout) / "src/linkwood/__init__.py").read_text()
        version = re.search(r'__version__ = "(.*)"', source)[1]
        peers[f"linkwood {version}"] = call(Path(checkout).resolve())
    return Case(name, make, call(None), peers, agree, target, warm, warm_peers=True)
