"""Kernels as built-in functions of Python, whose calls cost a twentieth of those of ctypes.

    kernel(settings, multiply_key, add_key, size, length, *operands)

returns `length` new bytes, or False if the caller must fall back to a wider engine. Arrays are
passed as `bytes`. The arguments are not checked, so only `engine` and `vectors` call kernels. Other
threads run meanwhile.
"""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from precisionlab.backends.floating.jit.codegen.ir import PREFIX, WORD, FunctionWriter, Int, Pointer

Kernel = Callable[..., bytes]

_OUT = 4  # the argument that is a length in Python, and the new array in the loop
_METH_FASTCALL = 0x80
# All are in Python's stable ABI.
_FUNCTIONS = (
    "PyBool_FromLong",
    "PyBytes_AsString",
    "PyBytes_FromStringAndSize",
    "PyEval_RestoreThread",
    "PyEval_SaveThread",
    "PyLong_AsUnsignedLongLongMask",
    "Py_DecRef",
)


class _MethodDefinition(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


def symbols() -> dict[str, Any]:
    return {name: ctypes.pythonapi[name] for name in _FUNCTIONS}


def write_entry(module: Any, name: str, loop: str, parameters: Sequence[type]) -> None:
    code = FunctionWriter.function(module, name, [Int, Pointer, Int], exported=True)
    objects = code.arguments[1]
    word = ir.IntType(WORD)

    def python(function: str, *arguments: Int) -> Int:
        return code.call(PREFIX + function, *arguments, returns=word)

    def unpacked(kind: type, value: Int) -> Int | Pointer:
        if kind is Int:
            return python("PyLong_AsUnsignedLongLongMask", value)
        return Pointer.at(python("PyBytes_AsString", value))

    length = python("PyLong_AsUnsignedLongLongMask", objects[_OUT])
    result = python("PyBytes_FromStringAndSize", code.integer(0), length)
    with code.rarely(result.equals(0)):
        code.finish(result)  # Python has set a MemoryError
    arguments = [
        unpacked(kind, result if place == _OUT else objects[place])
        for place, kind in enumerate(parameters)
    ]
    thread = python("PyEval_SaveThread")
    must_fall_back = code.call(loop, *arguments)
    python("PyEval_RestoreThread", thread)
    with code.rarely(must_fall_back.differs(0)):
        python("Py_DecRef", result)
        code.finish(python("PyBool_FromLong", code.integer(0)))
    code.finish(result)


def builtin(name: str, address: int) -> Kernel:
    definition = _MethodDefinition(name.encode(), address, _METH_FASTCALL)
    # It is never freed: Python reads it while collecting the function, as late as at shutdown.
    ctypes.PYFUNCTYPE(None, ctypes.py_object)(("Py_IncRef", ctypes.pythonapi))(definition)
    prototype = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)
    new = prototype(("PyCFunction_NewEx", ctypes.pythonapi))
    function: Kernel = new(ctypes.addressof(definition), None, None)
    return function
