"""Links a kernel's machine code into this process, with llvmlite alone."""

import ctypes
import os
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from linkwood.runtime.ulimits import naming_limit

with naming_limit():  # LLVM takes more address space than any other library.
    from llvmlite import binding

#: All that a kernel may use of Python. It is part of the stable interface.
PYTHON_SYMBOLS = (
    *("PyBool_FromLong", "PyErr_Clear", "PyErr_Occurred", "PyErr_SetString", "PyExc_RuntimeError"),
    *("PyEval_RestoreThread", "PyEval_SaveThread", "PyFloat_AsDouble", "PyLong_AsLongLong"),
    *("PyObject_IsTrue", "PyTuple_GetItem", "PyTuple_Size", "PyType_IsSubtype", "Py_BuildValue"),
    *("_Py_NoneStruct", "_Py_NotImplementedStruct"),
)
#: The symbol that stands for the class ``numpy.ndarray``.
ARRAY_CLASS = "linkwood_ndarray"

#: Takes the tuple of a kernel's arguments. Gives NotImplemented if they are not of its signature.
EntryPoint = Callable[[tuple[Any, ...]], Any]

_prototype = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object)
_linked: dict[str, EntryPoint] = {}
_lock = threading.RLock()
if hasattr(os, "register_at_fork"):  # A child must not inherit a linker that is half way through.
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


def symbol_of(name: str) -> str:
    return f"linkwood_{name.replace('-', '_')}"


def link(name: str, code: bytes) -> EntryPoint:
    with _lock:
        if name not in _linked:
            engine = _engine()
            engine.add_object_file(binding.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _linked[name] = _prototype(engine.get_function_address(symbol_of(name)))
        return _linked[name]


@cache
def _engine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    for name in PYTHON_SYMBOLS:
        binding.add_symbol(name, ctypes.addressof(ctypes.c_char.in_dll(ctypes.pythonapi, name)))
    binding.add_symbol(ARRAY_CLASS, id(np.ndarray))
    machine = binding.Target.from_default_triple().create_target_machine(jit=True)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    # The code is never freed, since a daemon thread may still be in it while Python exits.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(engine))
    return engine
