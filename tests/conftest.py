import os
from pathlib import Path

import pytest
from hypothesis import settings

from linkwood.runtime.kernels import KERNELS
from linkwood.runtime.native.targets import (
    BYTE_PRODUCTS,
    GENERIC,
    POPCOUNT,
    TARGETS,
    running_target,
    shipped_targets,
)

# Seeded, and with no deadline: an example may be the one that compiles a kernel.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of public data and independent results, which is not part of the repository."""
    folder = os.environ.get("LINKWOOD_REFERENCE")
    if not folder:
        pytest.skip("no reference data: set LINKWOOD_REFERENCE to its folder")
    return Path(folder)


@pytest.fixture(params=TARGETS)
def instruction_set(request, monkeypatch):
    """Runs a test once for each target that this processor has, with its kernels."""

    def forget_loaded_code():
        running_target.cache_clear()
        for kernel in KERNELS.values():
            kernel.entry_points.clear()

    target = TARGETS[request.param]
    if running_target((target,)) != target and target != GENERIC:
        pytest.skip(f"this processor lacks {target.name}")
    if target not in shipped_targets(BYTE_PRODUCTS + POPCOUNT):
        pytest.importorskip("numba", reason="no wheel holds this target")
    monkeypatch.setenv("LINKWOOD_CPU", target.name)
    forget_loaded_code()
    yield target
    forget_loaded_code()
