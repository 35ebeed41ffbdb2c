"""Runs the compiler in a process of its own.

Numba's target and options are global, and come from the environment. In a separate process they are
ours to set, whatever the caller has chosen for their own code. Ctrl-C can also stop it at once.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from linkwood.runtime.native import cache
from linkwood.runtime.native.naming import bounds_checked
from linkwood.runtime.native.targets import GENERIC, Target, machine


class CompilerProcess:
    """Starts when it is first needed, and again if it has ended."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self._process: Any = None

    def compile(self, name: str, module: str, kernel: str, place: int) -> bytes:
        """The code called ``name``, for the signature at ``place`` of a module's kernel."""
        # Writing to an ended process would kill a program that has restored SIGPIPE's default.
        if self._process is not None and self._process.poll() is not None:
            self.close()
        # A process that was running may have just ended, or have imported older source.
        for _ in range(1 if self._process is None else 2):
            made, content = self._ask((module, kernel, place))
            if made == name:
                return content
            self.close()
        if made is not None:
            content = "its source has changed since it was imported. Start Python again."
        raise ChildProcessError(f"linkwood could not compile {module}.{kernel}: {content}")

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(OSError), process:
                process.kill()

    def _ask(self, request: tuple[str, str, int]) -> tuple[str | None, Any]:
        try:
            process = self._process = self._process or self._start()
            with suppress(OSError):  # If it has ended, reading says why.
                process.stdin.write(pickle.dumps(request))
                process.stdin.flush()
            return pickle.load(process.stdout)
        except (EOFError, pickle.UnpicklingError):
            process.kill()
            return None, process.stderr.read().decode(errors="replace") or "the compiler was ended"
        except BaseException:
            self.close()
            raise

    def _start(self) -> Any:
        return subprocess.Popen(
            [sys.executable, "-P", "-W", "ignore", "-m", "linkwood.runtime.native.compiler"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment_for(self.target),
            start_new_session=True,
        )


def environment_for(target: Target) -> dict[str, str]:
    """The variables of a compiler for this target."""
    environment = {name: value for name, value in os.environ.items() if name[:6] != "NUMBA_"}
    baseline = target is GENERIC and machine().endswith("x86_64")
    return environment | {
        "LINKWOOD_CPU": target.name,
        "NUMBA_BOUNDSCHECK": str(int(bounds_checked())),
        "NUMBA_CPU_FEATURES": ",".join(target.changes),
        "NUMBA_CPU_NAME": "x86-64" if baseline else target.cpu,
        "NUMBA_DISABLE_INTEL_SVML": "1",
        # This outranks a configuration file, which Numba would also read.
        "NUMBA_DISABLE_JIT": "0",
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": os.pathsep.join(_import_path()),
        # These would fill the pipe of standard error, which is read only at the end.
        "PYTHONPROFILEIMPORTTIME": "",
        "PYTHONVERBOSE": "",
    }


def _import_path() -> list[str]:
    """This package's folder comes first, in case it was imported from a path that is gone."""
    package = os.path.dirname(os.path.dirname(os.path.dirname(os.path.dirname(__file__))))
    folders = [folder for folder in sys.path if isinstance(folder, str) and folder]
    return folders if package in folders else [package, *folders]


_processes: dict[Target, CompilerProcess] = {}
#: What this process has compiled, in case no folder would take it.
_compiled: dict[str, bytes] = {}
_lock = threading.Lock()


def compile_on_demand(name: str, target: Target, module: str, kernel: str, place: int) -> bytes:
    """Compile and cache a kernel. Threads take turns, so that the same one is compiled once."""
    with _lock:
        code = _compiled.get(name) or cache.read(name)
        if code is None:
            process = _processes.setdefault(target, CompilerProcess(target))
            code = _compiled[name] = process.compile(name, module, kernel, place)
            cache.keep(name, code)
        return code


#: A forked child's copies of its parent's processes. Closing them would disturb the parent.
_inherited: list[CompilerProcess] = []


@atexit.register
def _close_all() -> None:
    for process in _processes.values():
        process.close()


def _after_fork() -> None:
    global _lock
    _lock = threading.Lock()
    _inherited.extend(_processes.values())
    _processes.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
