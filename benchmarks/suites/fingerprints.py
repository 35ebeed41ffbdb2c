"""Chemical fingerprints beside SciPy, and beside BitBIRCH if ``bblean`` is installed.

BitBIRCH is approximate and makes no tree, so its result is not compared.
"""

from functools import partial
from importlib.util import find_spec

import numpy as np

from benchmarks.harness import Case
from benchmarks.suites import _data
from benchmarks.suites._common import ours, scipy
from benchmarks.suites.metrics import WARM_ROWS, agree

#: SciPy would take half an hour over the whole file.
SCIPY_ROWS, LARGE_ROWS = 4000, 250_000


def bitbirch(rows):
    """With the threshold that its manual gives for ECFP4."""
    import bblean

    tree = bblean.BitBirch(threshold=0.3, branching_factor=50, merge_criterion="diameter")
    return tree.fit(np.packbits(rows, axis=1)).get_assignments()


def as_flags(folder, count):
    return _data.fingerprints(folder, count).astype(bool)


def cases(data_folder):
    if not _data.is_there(data_folder):
        return
    whole, warm = (partial(_data.fingerprints, data_folder, count) for count in (None, WARM_ROWS))
    few = partial(as_flags, data_folder, SCIPY_ROWS)
    call, check = (
        ours("average", "jaccard", memory="2GB"),
        partial(agree, few, "average", "jaccard"),
    )
    name = f"average, {SCIPY_ROWS:,} fingerprints"
    yield Case(name, few, call, scipy("average", "jaccard"), check, warm=warm)
    peers = {"BitBIRCH": bitbirch} if find_spec("bblean") else {}
    large = partial(_data.more_fingerprints, data_folder, LARGE_ROWS)
    for name, make in (("zinc_ecfp4", whole), (f"{LARGE_ROWS:,} fingerprints", large)):
        for method in ("single", "complete", "average"):
            call = ours(method, "tanimoto", memory="2GB")
            yield Case(f"{method}, {name}", make, call, peers, None, warm=warm, warm_peers=True)
