"""What can be tried here of the code for other processors and systems."""

import ctypes
import operator
import subprocess
import sys
from functools import cache
from pathlib import Path

import gmpy2
import pytest
from engines import exactly, hard_numbers, on_mpfr, on_reference_engine, running_on

from precisionlab.backends.entries import objects
from precisionlab.backends.floating.jit import engine, loader, processor
from precisionlab.backends.floating.jit.check import checked_engine
from precisionlab.backends.floating.jit.codegen import mpfr
from precisionlab.backends.registry import resolve_backend


@pytest.fixture
def uncached(monkeypatch):
    """Kernels are compiled anew, and not kept."""
    monkeypatch.setattr(loader, "cached", lambda name, build: build())
    monkeypatch.setattr(engine, "load_kernels", cache(loader.load_kernels.__wrapped__))


def results(backend, bits):
    x, y = (backend.vector(objects(hard_numbers(bits, 40, seed, zeros=False))) for seed in (0, 1))
    return [*map(exactly, (x + y, x - x, x - y * 3, x / 7, backend.multiply(x, y), [x @ y]))]


class WindowsMpfr(ctypes.Structure):
    """An mpfr_t where a long has 32 bits."""

    _fields_ = (
        ("precision", ctypes.c_int32),
        ("sign", ctypes.c_int),
        ("exponent", ctypes.c_int32),
        ("limbs", ctypes.c_void_p),
    )
    ZERO = 1 - 2**31

    @property
    def length(self):
        return -(-self.precision // 64) * 8

    def get(self):
        whole = int.from_bytes(ctypes.string_at(self.limbs, self.length), "little")
        if self.exponent == self.ZERO:
            return gmpy2.mpq(0)
        return self.sign * whole * gmpy2.mpq(2) ** (self.exponent - 8 * self.length)

    def set(self, value, mode):
        rounded = gmpy2.mpfr(value, context=gmpy2.context(precision=self.precision, round=mode))
        self.sign, self.exponent = -1 if value < 0 else 1, self.ZERO
        if value:
            whole, power = map(int, rounded.as_mantissa_exp())
            top = abs(whole) << 8 * self.length - whole.bit_length()
            ctypes.memmove(self.limbs, top.to_bytes(self.length, "little"), self.length)
            self.exponent = power + whole.bit_length()


def windows_function(operation, count):
    def call(result, *arguments):
        result[0].set(operation(*(operand[0].get() for operand in arguments[:-1])), arguments[-1])

    return ctypes.CFUNCTYPE(None, *[ctypes.POINTER(WindowsMpfr)] * (count + 1), ctypes.c_int)(call)


@pytest.mark.usefixtures("uncached")
@pytest.mark.parametrize("name", ["500bits", "500bits+down", "500bits+stochastic"])
def test_mpfr_with_a_long_of_32_bits(monkeypatch, name):
    operations = {"add": operator.add, "mul": operator.mul, "div": operator.truediv}
    functions = {f"mpfr_{key}": windows_function(apply, 2) for key, apply in operations.items()}
    functions["mpfr_set"] = windows_function(operator.pos, 1)
    monkeypatch.setattr(mpfr, "LONG", 32)
    monkeypatch.setattr(mpfr, "symbols", lambda: functions)
    backend = resolve_backend(name)
    assert results(on_mpfr(backend), 500) == results(on_reference_engine(backend), 500)


def test_mpfr_is_found_beside_a_module_that_does_not_export_it(monkeypatch):
    if not any(Path(gmpy2.__file__).parent.parent.glob("gmpy2.libs/*mpfr*")):
        pytest.skip("this gmpy2 is not from a wheel with a folder of libraries")
    expected, load = mpfr.symbols()["mpfr_add"], ctypes.CDLL
    module = gmpy2.gmpy2.__file__
    monkeypatch.setattr(ctypes, "CDLL", lambda path: object() if path == module else load(path))
    addresses = {
        ctypes.cast(f, ctypes.c_void_p).value for f in (mpfr.symbols()["mpfr_add"], expected)
    }
    assert len(addresses) == 1


@pytest.mark.usefixtures("uncached")
@pytest.mark.parametrize("name", ["52bits", "53bits+up", "53bits+stochastic"])
def test_doubles_without_a_fused_multiply_add(monkeypatch, name):
    monkeypatch.setattr(processor, "has_fma", lambda: False)
    backend = resolve_backend(name)
    fresh = running_on(backend, checked_engine(backend.model))
    assert results(fresh, backend.bits) == results(on_reference_engine(backend), backend.bits)


def test_the_script_that_compares_machines():
    script = Path(__file__).parents[3] / "benchmarks" / "same_bits.py"
    done = subprocess.run([sys.executable, script, "--quick"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
