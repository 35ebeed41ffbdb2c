"""Files that are written whole or not at all."""

import errno
import os
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

PathName = str | os.PathLike[str]

#: The seconds to wait before each further attempt to replace a file that is open on Windows.
_PAUSES = (0.05, 0.2, 0.5, 1.0, 3.0)


@contextmanager
def replacing(path: PathName) -> Iterator[BinaryIO]:
    """A binary file that takes the place of ``path`` once the block has ended without error.

    A link is followed, and an old file's permissions are kept. A pipe or a device is written to.
    """
    with _blamed_on(path):
        if _is_stream(path):
            with open(path, "wb") as stream:
                yield stream
            return
        target, draft = _target_and_draft(path)
        try:
            with draft.open("xb") as file:
                with suppress(OSError):
                    draft.chmod(stat.S_IMODE(target.stat().st_mode))
                yield file
                file.flush()
                os.fsync(file.fileno())
            _replace(draft, target)
        finally:
            with suppress(OSError):
                draft.unlink()


def check_writable(path: PathName) -> None:
    """Raise the ``OSError`` that starting to write ``path`` would, and change nothing."""
    with _blamed_on(path):
        if not _is_stream(path):
            draft = _target_and_draft(path)[1]
            draft.touch(exist_ok=False)
            draft.unlink()


def _replace(draft: Path, target: Path) -> None:
    """Windows refuses while another process has either file open, as virus scanners briefly do."""
    for pause in _PAUSES if sys.platform == "win32" else ():
        with suppress(PermissionError):
            os.replace(draft, target)
            return
        time.sleep(pause)
    os.replace(draft, target)


def _is_stream(path: PathName) -> bool:
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:
        return False
    return not stat.S_ISREG(mode) and not stat.S_ISDIR(mode)


def _target_and_draft(path: PathName) -> tuple[Path, Path]:
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    return target, target.with_name(f".linkwood-{os.urandom(8).hex()}.part")


@contextmanager
def _blamed_on(path: PathName) -> Iterator[None]:
    """Makes an error name the file that was asked for, and not its draft."""
    try:
        yield
    except OSError as error:
        named = error.filename
        if error.errno is None or not (named is None or str(named).endswith(".part")):
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
