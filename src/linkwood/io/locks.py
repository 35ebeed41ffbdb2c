"""Makes processes and threads take turns with a file that they read and then write back.

The lock is the system's own, which ends with its process however that ends. It is taken on an empty
file beside the real one, since writing replaces the real one.
"""

import errno
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from linkwood.io.atomic import PathName, check_writable
from linkwood.runtime.doubts import warn

#: The seconds between attempts. A call that blocks could not be stopped by Ctrl-C on Windows.
_PAUSE = 0.05


@contextmanager
def locked(path: PathName, before_waiting: Callable[[], None]) -> Iterator[None]:
    """Waits until no other block holds ``path``, by this name or through a link."""
    target = Path(os.path.realpath(path))
    lock = target.with_name(f".{target.name}.lock")
    descriptor = _wait_for(lock, path, before_waiting)
    try:
        yield
    finally:
        if descriptor is not None:
            _release(lock, descriptor)


def _wait_for(lock: Path, path: PathName, before_waiting: Callable[[], None]) -> int | None:
    """The open lock file, or None if the work must go on without a lock."""
    try:
        check_writable(path)
    except OSError:  # Then nothing can be overwritten, and any attempt to write says why.
        return None
    try:
        descriptor = _attempt(lock)
    except OSError as error:
        with suppress(OSError):
            lock.unlink()
        warn(
            f"{os.fspath(path)} cannot be locked ({error.strerror}), so make sure that no other "
            "run uses it at the same time"
        )
        return None
    if descriptor is None:
        before_waiting()
    while descriptor is None:
        time.sleep(_PAUSE)
        descriptor = _attempt(lock)
    return descriptor


def _attempt(lock: Path) -> int | None:
    """The open lock file, or None if another holds it."""
    descriptor = None
    try:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            return descriptor
        import fcntl

        with suppress(OSError):  # Other users of a shared folder must be able to open it.
            os.fchmod(descriptor, 0o666)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The last holder may have removed this file since it was opened.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), os.stat(lock)):
                return descriptor
        raise BlockingIOError(errno.EAGAIN, "the lock file was removed")
    except BaseException as error:
        if descriptor is not None:
            os.close(descriptor)
        # Windows gives EACCES for a file that is locked, or is being removed.
        if isinstance(error, OSError) and error.errno in (errno.EAGAIN, errno.EACCES):
            return None
        raise


def _release(lock: Path, descriptor: int) -> None:
    """The file must not be removed once another may hold it. Windows removes no open file."""
    if sys.platform == "win32":
        import msvcrt

        with suppress(OSError):
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
        os.close(descriptor)
    with suppress(OSError):
        lock.unlink()
    if sys.platform != "win32":
        os.close(descriptor)
