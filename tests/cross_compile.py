"""Compiles every kernel that a wheel for macOS or Windows holds, and checks what the code calls.

LLVM aborts the process that loads a kernel if a symbol is missing. So each object file's undefined
symbols must be Python's, or ones that the system's own libraries export. Nothing is run.

    python tests/cross_compile.py [--only TEXT] [SYSTEM ...]
"""

import argparse
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

from linkwood.runtime.native import build, loader, targets
from linkwood.runtime.native.compiler_process import environment_for
from linkwood.runtime.pool import usable_cores

_MATHS = "acos asin atan atan2 ceil cos exp exp2 expm1 floor fmod log log1p log2 pow sin sqrt tan"
_STANDARD = {
    *(name + suffix for name in f"{_MATHS} nextafter".split() for suffix in ("", "f")),
    *("memcmp", "memcpy", "memmove", "memset"),
}
_LIBSYSTEM = _STANDARD | {"__bzero", "__sincos_stret", "bzero", "memset_pattern16"}


class System(NamedTuple):
    #: As `targets.machine` names it there.
    machine: str
    triple: str
    exports: set[str]


SYSTEMS = {
    "macos-arm64": System("darwin-arm64", "arm64-apple-darwin20.0.0", _LIBSYSTEM),
    "macos-intel": System("darwin-x86_64", "x86_64-apple-darwin20.0.0", _LIBSYSTEM),
    "windows": System("win32-x86_64", "x86_64-pc-windows-msvc", _STANDARD | {"__chkstk"}),
}


def undefined_symbols(code, system):
    import lief

    binary = lief.parse(code)  # Its symbols last only as long as it does.
    if "apple" in system.triple:  # Mach-O puts an underscore before each name.
        return {symbol.name[1:] for symbol in binary.symbols if not symbol.numberof_sections}
    return {symbol.name for symbol in binary.symbols if not symbol.shndx} - {""}


def pretend(system):
    """Makes Numba and the compiler in this process generate the system's code, and load none."""
    from llvmlite import binding

    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    binding.get_process_triple = binding.targets.get_default_triple = lambda: system.triple
    windows = system.machine.startswith("win32")
    # On Windows, llvmlite asks for ELF objects.
    binding.targets.os = SimpleNamespace(name="nt" if windows else "posix")
    binding.ExecutionEngine.finalize_object = lambda engine: None
    binding.ExecutionEngine.get_function_address = lambda engine, name: 1
    loader.link = lambda name, code: None

    from numba.core.codegen import JITCPUCodegen
    from numba.cpython import mathimpl

    JITCPUCodegen.set_env = lambda *arguments: None
    mathimpl.sys = SimpleNamespace(**vars(sys) | {"platform": system.machine.partition("-")[0]})


def compile_here(system, variants):
    """The symbols that these variants need of the system, and a line for each fault."""
    pretend(system)
    from linkwood.runtime.native.compiler import compile_kernel

    needed, faults = set(), []
    for variant in variants:
        where = f"{variant.module}.{variant.kernel} ({variant.target.name})"
        try:
            _, code = compile_kernel(variant.module, variant.kernel, variant.place)
        except Exception as error:
            faults.append(f"{where}: {error}")
            continue
        symbols = undefined_symbols(code, system)
        assert "PyTuple_Size" in symbols, "every entry point calls this"
        needed |= (symbols := symbols - {*loader.PYTHON_SYMBOLS, loader.ARRAY_CLASS})
        faults += [f"{where} needs {symbol}" for symbol in sorted(symbols - system.exports)]
    return needed, faults


def compile_apart(name, variants):
    """`compile_here` in a new process, since Numba has one target for each."""
    target = variants[0].target
    done = subprocess.run(
        [sys.executable, "-W", "ignore", __file__, "--serve", name],
        input=pickle.dumps(variants),
        stdout=subprocess.PIPE,
        env=environment_for(target) | {"NUMBA_CPU_NAME": target.cpu},
    )
    if done.returncode:
        return set(), [f"the compiler for {target.name} ended with status {done.returncode}"]
    return pickle.loads(done.stdout)


def check(name, only=""):
    """Prints what the system's kernels need, and returns the faults."""
    with mock.patch.object(targets, "machine", lambda: SYSTEMS[name].machine):
        variants = build.variants(shipped=True)
    variants = [variant for variant in variants if only in f"{variant.module}.{variant.kernel}"]
    groups = {}
    for variant in variants:
        groups.setdefault(variant.target, []).append(variant)
    cores = usable_cores()
    size = max(1, -(-len(variants) // cores))
    parts = [
        group[at : at + size] for group in groups.values() for at in range(0, len(group), size)
    ]
    with ThreadPoolExecutor(cores) as threads:
        parts.sort(key=len, reverse=True)
        results = list(threads.map(lambda part: compile_apart(name, part), parts))
    needed = sorted(set().union(*(symbols for symbols, _ in results)))
    print(f"{name}: {len(variants)} variants, which call {', '.join(needed)}", flush=True)
    faults = [fault for _, faults in results for fault in faults]
    return faults if variants else [f"no kernel's name holds {only!r}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("systems", nargs="*", help=f"of {', '.join(SYSTEMS)}; by default, all")
    parser.add_argument("--only", default="", help="a part of the kernels' full names")
    parser.add_argument("--serve", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        result = compile_here(SYSTEMS[arguments.serve], pickle.load(sys.stdin.buffer))
        pickle.dump(result, sys.stdout.buffer)
        sys.stdout.flush()
        os._exit(0)
    failed = False
    for name in arguments.systems or SYSTEMS:
        for fault in check(name, arguments.only):
            print(f"{name}: {fault}", flush=True)
            failed = True
    sys.exit(failed)


if __name__ == "__main__":
    main()
