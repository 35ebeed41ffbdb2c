"""A long seeded run of every engine, hand-over, method and metric through ``verify``.

    make soak SOAK="--minutes 10 --seed 3"

Each case follows from the seed and its number alone, and a failure prints how to run it again.
"""

import argparse
import itertools
import os
import pickle
import sys
import threading
import time
import traceback
import warnings
from collections import Counter
from contextlib import ExitStack
from unittest import mock

import numpy as np
from bounds import bounds_are_checked
from scipy import sparse
from soak_cases import draw

import linkwood as lw
from linkwood.api.quick import quick_linkage

# Long enough for a case that compiles a whole engine.
PATIENCE = 600


def build(case, workers):
    with ExitStack() as stack:
        for name, value in case.settings.items():
            stack.enter_context(mock.patch(f"linkwood.engines.{name}", value))
        arguments, options = (case.data, case.method, case.metric), case.meaning | case.options
        engine = lw.plan(*arguments, **options).engine
        return lw.cluster(*arguments, workers=workers, **options), engine


def check(case):
    """Raises unless the case keeps every promise. Returns the engine that ran."""
    values = (
        case.data.data if sparse.issparse(case.data) else getattr(case.data, "values", case.data)
    )
    before = pickle.dumps(values)
    try:
        tree, engine = build(case, case.workers)
    except MemoryError:
        if "memory" not in case.options:
            raise
        return "refused"
    assert pickle.dumps(values) == before, "the data was written to"
    if case.verifiable:
        lw.verify(tree.linkage, case.data, case.method, case.metric, **case.meaning)
    if case.monotone:
        heights = tree.linkage[:, 2]
        assert (heights[1:] >= heights[:-1]).all(), "a height falls"
    again = build(case, case.workers % 3 + 1)[0]
    assert np.array_equal(tree.linkage, again.linkage), "the tree depends on the threads"
    check_small_path(case)
    return engine


def check_small_path(case):
    """A small array with no options skips the planner, and must get the planner's tree."""
    quick = None if case.meaning else quick_linkage(case.data, case.method, case.metric)
    if quick is not None:
        full = lw.linkage(case.data, case.method, case.metric, workers=1)
        assert np.array_equal(quick, full), "the path for small arrays differs"


def attempt(seed, number):
    case = draw(seed, number)

    def report(fault):
        print(f'FAILED {case}\n  {fault}\n  make soak SOAK="--seed {seed} --case {number}"')
        sys.stdout.flush()

    def give_up():
        report(f"no end after {PATIENCE} s")
        os._exit(1)

    watchdog = threading.Timer(PATIENCE, give_up)
    watchdog.start()
    try:
        return check(case)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        report(f"{os.path.basename(place.filename)}:{place.lineno}: {error!r}")
        return "FAILED"
    finally:
        watchdog.cancel()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=10, help="compiling included")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--case", type=int, nargs="+", help="run only these")
    arguments = parser.parse_args()
    if not bounds_are_checked():
        parser.error("bounds are not checked: set LINKWOOD_BOUNDSCHECK=1")
    warnings.simplefilter("error", RuntimeWarning)
    warnings.filterwarnings("ignore", "the data is square and symmetric|.* loci called")
    deadline, outcomes = time.monotonic() + 60 * arguments.minutes, Counter()
    for number in arguments.case or itertools.count():
        outcomes[attempt(arguments.seed, number)] += 1
        if time.monotonic() > deadline:
            break
    counts = ", ".join(f"{count:,} {name}" for name, count in outcomes.most_common())
    print(f"seed {arguments.seed}: {outcomes.total():,} cases: {counts}")
    return int("FAILED" in outcomes)


if __name__ == "__main__":
    sys.exit(main())
