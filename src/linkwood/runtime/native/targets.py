"""The instruction sets that kernels are compiled for, and which of them this processor runs.

Code is never compiled for the exact processor, so a wheel and a cache hold the same code and give
the same bits.
"""

import os
import sys
from functools import cache
from typing import NamedTuple


class Target(NamedTuple):
    name: str
    #: LLVM's name for the level, and the features that are added to it or taken from it.
    cpu: str
    changes: tuple[str, ...]
    #: Every feature that a processor must have, by LLVM's names.
    features: tuple[str, ...]
    vector_bytes: int


_V3 = ("avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "popcnt")
_V4 = (*_V3, "avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl")


def _extended(name: str, base: Target, feature: str) -> Target:
    changes, features = (*base.changes, f"+{feature}"), (*base.features, feature)
    return base._replace(name=name, changes=changes, features=features)


GENERIC = Target("generic", "generic", (), (), 16)
_AVX2 = Target("avx2", "x86-64-v3", (), _V3, 32)
# Left to itself, LLVM would vectorise loops with only half of each register.
_AVX512 = Target("avx512", "x86-64-v4", ("-prefer-256-bit",), _V4, 64)
_AVX_VNNI = _extended("avxvnni", _AVX2, "avxvnni")
_AVX512_VNNI = _extended("avx512vnni", _AVX512, "avx512vnni")
_AVX512_POPCOUNT = _extended("avx512popcount", _AVX512, "avx512vpopcntdq")
_ARM_DOT = _extended("dotprod", GENERIC, "dotprod")
TARGETS = {
    target.name: target
    for target in (GENERIC, _ARM_DOT, _AVX2, _AVX_VNNI, _AVX512, _AVX512_VNNI, _AVX512_POPCOUNT)
}

#: The values of a kernel's ``wide``: the further targets that speed it up, the best first.
Wide = tuple[Target, ...]
AVX512: Wide = (_AVX512,)
BYTE_PRODUCTS: Wide = (_AVX512_VNNI, _AVX_VNNI, _AVX512, _ARM_DOT)
POPCOUNT: Wide = (_AVX512_POPCOUNT, _AVX512)


@cache
def machine() -> str:
    """The system and the processor's family, such as "linux-x86_64"."""
    if sys.platform == "win32":
        return "win32-arm64" if "ARM64" in sys.version else "win32-x86_64"
    return f"{sys.platform}-{os.uname().machine}"


def shipped_targets(wide: Wide) -> Wide:
    """The targets for which a wheel holds a kernel."""
    if machine().endswith("x86_64"):
        return (*(target for target in wide if target != _ARM_DOT), _AVX2)
    return (_ARM_DOT, GENERIC) if _ARM_DOT in wide and _is_arm() else (GENERIC,)


def _is_arm() -> bool:
    return machine().endswith(("arm64", "aarch64"))


@cache
def running_target(wide: Wide = ()) -> Target:
    """The target whose code runs here. ``LINKWOOD_CPU`` names the highest that may."""
    features = _processor_features()
    if limit := os.environ.get("LINKWOOD_CPU"):
        if limit not in TARGETS:
            raise ValueError(f"LINKWOOD_CPU must be one of {', '.join(TARGETS)}, not {limit!r}")
        features = features.intersection(TARGETS[limit].features)
    usable = (target for target in shipped_targets(wide) if features.issuperset(target.features))
    return next(usable, GENERIC)


def compiling_target() -> Target:
    """For an intrinsic: the target that its code is being generated for."""
    return TARGETS[os.environ["LINKWOOD_CPU"]]


@cache
def _processor_features() -> frozenset[str]:
    from llvmlite import binding

    if _is_arm():
        return frozenset(_ARM_DOT.features if _has_arm_dot_products() else ())
    try:
        return frozenset(name for name, has in binding.get_host_cpu_features().items() if has)
    except RuntimeError:  # LLVM cannot ask on every system.
        return frozenset()


def _has_arm_dot_products() -> bool:
    """LLVM does not report them on every system, so the system itself is asked."""
    import ctypes

    if sys.platform == "win32":  # PF_ARM_V82_DP_INSTRUCTIONS_AVAILABLE
        return bool(ctypes.windll.kernel32.IsProcessorFeaturePresent(43))
    if sys.platform == "linux":  # HWCAP_ASIMDDP, of AT_HWCAP
        return bool(ctypes.CDLL(None).getauxval(16) >> 20 & 1)
    return sys.platform == "darwin"  # Every Mac with Apple's processors has them.
