"""A progress bar on standard error, for work that lasts long enough to need one."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import Any

from linkwood.runtime.pool import Progress

#: A job that ends within this many seconds shows no bar, and does not wait for Rich to load.
_DELAY = 1.0


def reporter(progress: Any) -> AbstractContextManager[Progress | None]:
    """What ``progress=`` asks for: a bar, the caller's own function, or nothing."""
    return (
        nullcontext(progress)
        if callable(progress)
        else progress_bar()
        if progress
        else nullcontext()
    )


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A progress function. Its bar appears after a second, and is erased at the end."""
    started = time.monotonic()
    bar: Any = None

    def report(stage: str, done: int, total: int) -> None:
        nonlocal bar
        if bar is None:
            if time.monotonic() - started < _DELAY:
                return
            bar = _new_bar()
            if not bar.disable:  # Some releases of Rich end even a disabled bar with a blank line.
                stack.enter_context(bar)
            bar.add_task(stage)
        bar.update(bar.task_ids[0], description=stage, completed=done, total=total)

    with ExitStack() as stack:
        yield report


def _new_bar() -> Any:
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    return progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not (console.is_terminal or console.is_jupyter),
    )
