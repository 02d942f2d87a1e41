"""Compiling the kernels for this processor, and loading them."""

import ctypes
import hashlib
import sys
from functools import cache, partial
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding as llvm

from precisionlab.backends.floating.jit import processor
from precisionlab.backends.floating.jit.cache import cached
from precisionlab.backends.floating.jit.codegen import calling, kernels, mpfr
from precisionlab.backends.floating.jit.codegen.calling import Kernel
from precisionlab.backends.floating.jit.codegen.ir import PREFIX
from precisionlab.backends.floating.jit.variants import Variant


@cache
def load_kernels(variant: Variant) -> dict[str, Kernel]:
    if sys.byteorder != "little" or ctypes.sizeof(ctypes.c_void_p) != 8:
        raise OSError("it needs a 64-bit little-endian processor")
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.check_jit_execution()
    symbols = calling.symbols() | (mpfr.symbols() if variant.arithmetic == "mpfr" else {})
    for name, function in symbols.items():
        llvm.add_symbol(PREFIX + name, ctypes.cast(function, ctypes.c_void_p).value)
    linker = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    linker.add_object_file(llvm.ObjectFileRef.from_data(_object_code(variant)))
    linker.finalize_object()
    functions = {name: _function(linker, name) for name in kernels.kernels_of(variant)}
    linker.detach()  # the code stays for the life of the process
    return functions


def compile_for(machine: Any, variant: Variant) -> bytes:
    module = llvm.parse_assembly(kernels.write_module(variant), llvm.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def _object_code(variant: Variant) -> bytes:
    build = partial(compile_for, _target_machine(), variant)
    try:
        facts = _sources(), llvmlite.__version__, llvm.get_process_triple(), processor.target()
    except OSError:  # no source files
        return build()
    # It stands for everything that the object code depends on, so it is the format's version too.
    fingerprint = hashlib.sha256(repr((facts, variant)).encode()).hexdigest()[:24]
    return cached(f"kernels-{variant.arithmetic}{variant.limbs or ''}-{fingerprint}.bin", build)


@cache
def _sources() -> str:
    """A digest of all of floating point, so that no move of a file can leave stale kernels."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    if not sources:
        raise FileNotFoundError(__file__)
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


def _target_machine() -> Any:
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(**processor.target(), opt=2, jit=True)


def _function(linker: Any, name: str) -> Kernel:
    if not (address := linker.get_function_address(name)):
        raise OSError(f"the kernel {name} did not link")
    return calling.builtin(name, address)
