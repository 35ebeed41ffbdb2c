"""What the command says, and how it ends. Results go to standard output, all else to error."""

import errno
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from linkwood.runtime import ulimits
from linkwood.runtime.wording import printable

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141

CLINK_NOTE = "CLINK is not complete linkage: its tree depends on the order of the items"

# The library names an option both ways, as in "missing= (--missing)".
_KEYWORD_AND_FLAG = re.compile(r"""\b\w+=(?:'[^']*'|"[^"]*"|\w+)? \((--[^()]+)\)""")


class Console:
    """The voice of one run."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet

    def note(self, message: str) -> None:
        if not self.quiet:
            _say(message)

    @contextmanager
    def announcing_compilation(self) -> Iterator[None]:
        """Says it as a note of the command, which ``--quiet`` silences."""
        from linkwood.runtime.kernels import note_takers

        note_takers.append(self.note)
        try:
            yield
        finally:
            note_takers.remove(self.note)

    @contextmanager
    def pool(self, workers: int | None = None) -> Iterator[Any]:
        """Threads whose long work shows a progress bar."""
        from linkwood.runtime.pool import Pool, usable_cores
        from linkwood.runtime.progress import progress_bar

        with ExitStack() as stack:
            progress = None if self.quiet else stack.enter_context(progress_bar())
            yield stack.enter_context(Pool(workers or usable_cores(), progress))


def on_terminal() -> bool:
    return sys.stdout is not None and sys.stdout.isatty()


def show(pieces: Iterable[str], encoding: str | None = None) -> None:
    """Write a result: as UTF-8, unless a terminal has to show it."""
    if sys.stdout is None:
        raise OSError("standard output is closed")
    encoding = encoding or (sys.stdout.encoding if on_terminal() else "utf-8")
    if not hasattr(sys.stdout, "buffer"):  # A notebook's, or one that a caller has redirected.
        sys.stdout.writelines(pieces)
        return
    try:
        for piece in pieces:
            rest = piece.encode(encoding, "backslashreplace")
            while rest:  # Unbuffered output may take a part, and fail only on the next write.
                rest = rest[sys.stdout.buffer.write(rest) or 0 :]
        sys.stdout.buffer.flush()
    except OSError as error:
        _discard(sys.stdout)
        closed = errno.EINVAL if sys.platform == "win32" else errno.EPIPE
        if error.errno in (errno.EPIPE, closed):
            raise SystemExit(PIPE_CLOSED) from None
        raise OSError(error.errno, error.strerror, "standard output") from None


def _show_warning(
    message: Warning | str, category: type[Warning], *where: Any, **more: Any
) -> None:
    if not issubclass(category, DeprecationWarning):  # Those are between the libraries.
        _say(f"note: {message}")


def guarded(run: Callable[[], int]) -> int:
    """The exit status of ``run``. What the user can mend is said in one line, with no traceback."""
    with warnings.catch_warnings(), _interruptions() as interrupted:
        warnings.showwarning = _show_warning
        try:
            with ulimits.naming_limit():
                ulimits.guard_openblas()
                status = run()
        except SystemExit as stop:
            status = int(stop.code or 0)
        except KeyboardInterrupt:
            status = INTERRUPTED
        except Exception as error:
            status = INTERRUPTED if interrupted else _report(error)
    if status == INTERRUPTED:
        _say("interrupted")
    return status


def _report(error: Exception) -> int:
    if hasattr(error, "format_message"):  # Click's usage errors.
        context = getattr(error, "ctx", None)
        command = context.command_path if context else "linkwood"
        said = error.format_message()
        message = f"{said}{'' if said.endswith(('.', '?')) else '.'} See '{command} --help'."
    elif isinstance(error, OSError) and error.strerror:
        message = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    elif isinstance(error, ValueError | TypeError | MemoryError | OSError):
        message = str(error) or "out of memory"
    else:
        raise error
    _say(f"error: {message}")
    return BAD_INPUT


def as_flags(message: str) -> str:
    return _KEYWORD_AND_FLAG.sub(r"\1", message)


def _say(message: str) -> None:
    """One line, in which nothing from a file can steer the terminal."""
    line = printable(as_flags(message))
    try:
        if sys.stderr is not None:
            print(f"linkwood: {line}", file=sys.stderr, flush=True)
    except OSError:  # The results matter more than the notes.
        _discard(sys.stderr)


def _discard(stream: Any) -> None:
    """Sends what is still buffered nowhere, or Python would try it again on the way out."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


@contextmanager
def _interruptions() -> Iterator[list[int]]:
    """Records Ctrl-C, which the compiler can turn into another error or swallow in a callback."""
    seen: list[int] = []
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or threading.current_thread() is not threading.main_thread():
        yield seen
        return

    def interrupt(number: int, frame: Any) -> None:
        seen.append(number)
        raise KeyboardInterrupt

    def swallowed(details: Any) -> None:
        if details.exc_type is KeyboardInterrupt:
            _say("interrupted")
            os._exit(INTERRUPTED)
        if not seen:
            hook(details)

    hook, sys.unraisablehook = sys.unraisablehook, swallowed
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield seen
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = hook
