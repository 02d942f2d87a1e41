"""Compiling the kernels for this processor, caching the object code, and loading it."""

import ctypes
import hashlib
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding as llvm

from precisionlab.backends.compiled import kernels, mpfr
from precisionlab.backends.compiled.ir import Int
from precisionlab.errors import InputError
from precisionlab.output import replacing

_DIGEST_SIZE = hashlib.sha256().digest_size


@cache
def load_kernels(limbs: int | None, lanes: int) -> dict[str, Any]:
    """The callable kernels for that many limbs in registers, or for any number over MPFR."""
    if sys.byteorder != "little" or ctypes.sizeof(ctypes.c_void_p) != 8:
        raise OSError("it needs a 64-bit little-endian processor")
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.check_jit_execution()
    if limbs is None:
        for name, address in mpfr.symbols().items():
            llvm.add_symbol(name, address)
    linker = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    linker.add_object_file(llvm.ObjectFileRef.from_data(_object_code(limbs, lanes)))
    linker.finalize_object()
    functions = {name: _function(linker, name) for name in kernels.KERNELS}
    linker.detach()  # the code stays for the life of the process
    return functions


def available_lanes() -> int:
    """Eight with AVX-512 and its integer multiplier, else one."""
    needed = {"+avx512f", "+avx512cd", "+avx512ifma"}
    usable = needed <= set(_processor()["features"].split(","))
    return 8 if usable and not os.environ.get("PRECISIONLAB_NO_SIMD") else 1


def cache_folder() -> Path:
    if chosen := os.environ.get("PRECISIONLAB_CACHE_DIR"):
        return Path(chosen)
    caches = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(caches or Path.home() / ".cache") / "precisionlab"


def _object_code(limbs: int | None, lanes: int) -> bytes:
    """From the cache if it is there and whole. A cache that cannot be used only costs time."""
    try:
        path = cache_folder() / f"kernels-{limbs or 'mpfr'}x{lanes}-{_fingerprint()}.bin"
    except (OSError, RuntimeError):  # no home folder, or no source files
        return _compile(limbs, lanes)
    with suppress(OSError):
        stored = path.read_bytes()
        if stored == _sealed(path, stored[_DIGEST_SIZE:]):
            return stored[_DIGEST_SIZE:]
    code = _compile(limbs, lanes)
    with suppress(OSError, InputError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(path) as scratch:
            scratch.write_bytes(_sealed(path, code))
    return code


def _sealed(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest() + code


@cache
def _fingerprint() -> str:
    """Stands for everything that the object code depends on, so it is the format's version too."""
    facts = (llvmlite.__version__, llvm.get_process_triple(), _processor())
    digest = hashlib.sha256(repr(facts).encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:24]


def _compile(limbs: int | None, lanes: int) -> bytes:
    machine = _target_machine()
    module = llvm.parse_assembly(kernels.write_module(limbs, lanes), llvm.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


@cache
def _processor() -> dict[str, str]:
    features = ""
    with suppress(RuntimeError):  # LLVM cannot list them on every platform
        features = llvm.get_host_cpu_features().flatten()
    return {"cpu": llvm.get_host_cpu_name(), "features": features}


def _target_machine() -> Any:
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(**_processor(), opt=2, jit=True)


def _function(linker: Any, name: str) -> Any:
    types = [
        ctypes.c_int64 if kind is Int else ctypes.c_void_p for kind in kernels.parameters(name)
    ]
    if not (address := linker.get_function_address(name)):
        raise OSError(f"the kernel {name} did not link")
    return ctypes.CFUNCTYPE(ctypes.c_int64, *types)(address)
