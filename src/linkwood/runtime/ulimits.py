"""The limits on address space (``ulimit -v`` and ``ulimit -d``), which batch systems set."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

#: A thread reserves a stack of 8 MiB, and under glibc a heap of 64 MiB, whatever it then uses.
_BYTES_PER_THREAD = 72 << 20
#: Threads may reserve this share of what is left. The default budget takes half of it.
_THREADS_SHARE = 0.25
#: Each of these loads a copy of OpenBLAS, which exits or spins for ever if it cannot map a buffer.
#: That takes about this much of each limit.
_LOAD_OPENBLAS = {"numpy": "numpy", "scipy.linalg": "scipy", "scipy.special": "scipy"}
_OPENBLAS_BYTES = {"vms": 90 * 10**6, "data": 45 * 10**6}
_FLAGS = {"vms": "ulimit -v", "data": "ulimit -d"}
#: What the dynamic loader, the C library, Python and a compiler's process say when memory runs out.
_SIGNS = (
    *("failed to map segment", "cannot map zero-fill pages", "Cannot allocate memory"),
    *("can't start new thread", "MemoryError", "bad_alloc", "LLVM ERROR: out of memory"),
)


def memory_left() -> list[int]:
    """The bytes that the process could still map under each limit."""
    return list(_left().values())


def thread_limits() -> list[int]:
    """How many threads each limit has room for."""
    return [1 + int(_THREADS_SHARE * left / _BYTES_PER_THREAD) for left in memory_left()]


@contextmanager
def naming_limit() -> Iterator[None]:
    """Replaces a library's own error by one that names the limit, if that is its likely cause."""
    try:
        yield
    except Exception as error:
        if not (limits := _limits()) or not _lacks_memory(error):
            raise
        field, limit = min(limits.items(), key=lambda item: item[1])
        raise MemoryError(
            f"out of memory under {_FLAGS[field]} {limit // 1024} ({limit / 1e6:,.0f} MB), which "
            "also counts the libraries that are loaded. Raise that limit, or ask the batch system "
            "for more memory."
        ) from error


def guard_openblas() -> None:
    """For the command's own process: makes OpenBLAS load in little room, or fail with an error."""
    if _limits() and "numpy" not in sys.modules:
        # It would reserve a stack and a buffer for each core, which linkwood does not use.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        sys.meta_path.insert(0, _OpenBlasGuard())


class _OpenBlasGuard:
    """A finder, in the sense of `importlib.abc`, that finds nothing."""

    def __init__(self) -> None:
        self._loaded: set[str] = set()

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if (owner := _LOAD_OPENBLAS.get(name)) and owner not in self._loaded:
            if any(left < _OPENBLAS_BYTES[field] for field, left in _left().items()):
                raise MemoryError
            self._loaded.add(owner)


def _lacks_memory(error: BaseException | None) -> bool:
    """A library that cannot be mapped is often reported as missing, with the cause behind that."""
    if error is None:
        return False
    if isinstance(error, MemoryError):  # linkwood's own refusals are sentences, and say more.
        return not (type(error) is MemoryError and str(error).endswith("."))
    is_from_system = isinstance(error, ImportError | OSError | RuntimeError)
    if is_from_system and any(sign in str(error) for sign in _SIGNS):
        return True
    return _lacks_memory(error.__cause__ or error.__context__)


def _left() -> dict[str, int]:
    if not (limits := _limits()):
        return {}
    import psutil

    used = psutil.Process().memory_info()
    return {field: max(limit - getattr(used, field, 0), 0) for field, limit in limits.items()}


def _limits() -> dict[str, int]:
    """Each limit that is set, under the name of the field of psutil's that counts against it."""
    if sys.platform in ("win32", "darwin"):  # Windows has no such limits, and macOS ignores them.
        return {}
    import resource

    kinds = {"vms": resource.RLIMIT_AS, "data": resource.RLIMIT_DATA}
    limits = {field: resource.getrlimit(kind)[0] for field, kind in kinds.items()}
    return {field: limit for field, limit in limits.items() if limit != resource.RLIM_INFINITY}
