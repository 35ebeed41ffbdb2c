"""The process in which Numba compiles kernels, for one target. `compiler_process` runs it.

It reads ``(module, kernel, signature's place)`` from standard input, and answers with the code's
name and an object file, or with None and an error's text.
"""

import gc
import os
import pickle
import sys
import threading
import traceback
from importlib import import_module
from types import NoneType
from typing import Any

import numba
from llvmlite import binding
from numba import types
from numba.extending import intrinsic, register_jitable

from linkwood.runtime import kernels
from linkwood.runtime.native import loader
from linkwood.runtime.native.entry_point import entry_module
from linkwood.runtime.native.naming import code_name, file_digest
from linkwood.runtime.native.signatures import ArrayType, TupleType, Type
from linkwood.runtime.native.targets import compiling_target

#: With nothing to do for this long, the process ends and gives its memory back.
_IDLE_SECONDS = 30
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, NoneType: types.none}
#: Functions that every C library has, for float64 and, with an "f" after the name, for float32.
_C_LIBRARY = (
    *("acos", "asin", "atan", "atan2", "ceil", "cos", "exp", "expm1", "floor", "fmod", "hypot"),
    *("log", "log1p", "log2", "nextafter", "pow", "sin", "sqrt", "tan"),
)
#: LLVM fills an array by this function where the C library has it, which is only on macOS.
_PATTERN_FILL = "memset_pattern16"


def serve() -> None:
    gc.set_threshold(100_000)  # Numba makes many objects, and few of them are garbage.
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while True:
        idle = threading.Timer(_IDLE_SECONDS, os._exit, [0])
        idle.start()
        try:
            request = pickle.load(sys.stdin.buffer)
        except EOFError:
            os._exit(0)
        idle.cancel()
        answer: tuple[str | None, bytes | str]
        try:
            answer = compile_kernel(*request)
        except Exception:
            answer = None, traceback.format_exc()
        pickle.dump(answer, answers)
        answers.flush()


def compile_kernel(module: str, name: str, place: int) -> tuple[str, bytes]:
    _import_source(module)
    kernel, target = kernels.KERNELS[module, name], compiling_target()
    signature = kernel.signatures[place]
    file_name = code_name(kernel.function, signature, target)
    symbol, kinds = loader.symbol_of(file_name), tuple(map(_numba_type, signature.items))

    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    jitted: Any = numba.njit(**options)(kernel.function)
    jitted.compile(kinds)
    compiled = jitted.overloads[kinds]
    code = binding.parse_assembly(str(entry_module(compiled, symbol, name)))
    code.link_in(binding.parse_assembly(compiled.library.get_llvm_str()))
    machine = _machine()
    _keep_only(symbol, code, machine)
    _check_symbols(code)
    result = machine.emit_object(code)
    # LLVM aborts on a symbol that it cannot find. Should code generation have added one, it had
    # better end this process than the user's.
    loader.link(file_name, result)
    return file_name, result


#: By identity: what a module holds, and what Numba must find in its place.
_replacements: dict[int, tuple[Any, Any]] = {}


def _import_source(module: str) -> None:
    """Import a module, and tell Numba of the functions that were marked on the way."""
    # Python takes bytecode for current if the source has the same size and second of change.
    usual = sys.pycache_prefix, sys.dont_write_bytecode
    sys.pycache_prefix, sys.dont_write_bytecode = os.devnull, True
    try:
        import_module(module)
    finally:
        sys.pycache_prefix, sys.dont_write_bytecode = usual
    while kernels.MARKED:
        marked, function, options = kernels.MARKED.pop()
        file_digest(function.__code__.co_filename)  # As it was imported, even if it is edited next.
        known = (
            intrinsic(function)
            if options is None
            else register_jitable(**_OPTIONS, **options)(function)
        )
        if known is not marked:
            _replacements[id(marked)] = marked, known
    for namespace in _namespaces():
        for name, value in list(namespace.items()):
            if id(value) in _replacements:
                namespace[name] = _replacements[id(value)][1]


def _namespaces() -> list[dict[str, Any]]:
    libraries = ("numba", "numpy", "llvmlite", "scipy")
    return [
        vars(module)
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] not in (*libraries, *sys.stdlib_module_names)
        and hasattr(module, "__dict__")
    ]


def _numba_type(kind: Type) -> Any:
    if isinstance(kind, ArrayType):
        return types.Array(numba.from_dtype(kind.dtype), kind.dimensions, "C")
    if isinstance(kind, TupleType):
        return types.BaseTuple.from_types(list(map(_numba_type, kind.items)), kind.named)
    return _SCALARS[kind]


def _machine() -> Any:
    return binding.Target.from_default_triple().create_target_machine(
        cpu=os.environ["NUMBA_CPU_NAME"],
        features=os.environ["NUMBA_CPU_FEATURES"],
        opt=3,
        jit=True,
    )


def _keep_only(symbol: str, code: Any, machine: Any) -> None:
    """Hide every other name, so that kernels cannot clash, and drop what is then unused."""
    for item in (*code.functions, *code.global_variables):
        if not item.is_declaration and item.name != symbol and not item.name.startswith("llvm."):
            item.linkage = "internal"
    passes = binding.create_new_module_pass_manager()
    passes.add_global_opt_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(code, binding.create_pass_builder(machine, binding.create_pipeline_tuning_options()))


def _check_symbols(code: Any) -> None:
    for item in (*code.functions, *code.global_variables):
        if not item.is_declaration or item.name.startswith("llvm."):
            continue
        plain = item.name.removeprefix("numba_")  # Numba wraps a few of them, to no effect.
        if plain.removesuffix("f") in _C_LIBRARY:
            item.name = plain
        elif item.name not in (*loader.PYTHON_SYMBOLS, loader.ARRAY_CLASS, _PATTERN_FILL):
            raise TypeError(f"a kernel must run without Numba, but this one needs {item.name}")


if __name__ == "__main__":
    serve()
