import sys
from concurrent.futures import ThreadPoolExecutor

import flint
import sympy
from gmpy2 import mpq

import precisionlab as pl
from precisionlab.problems.budget import Budget
from precisionlab.problems.problem import system_of
from precisionlab.problems.reference.enclosed import enclosed_reference


def test_no_thread_ever_sees_flints_precision_changed():
    problem = pl.gallery.hilbert(12)
    system, (A, b) = system_of(problem), problem.to_sympy()
    exact = [mpq(value.p, value.q) for value in sympy.Matrix(A).LUsolve(b)]

    def error(bits):
        found = enclosed_reference(system.matrix.to_sparse(), system.rhs, bits, Budget(99))
        return max(abs(found.solution - exact)) / max(map(abs, exact)) * 2**bits

    before, interval, seen = flint.ctx.prec, sys.getswitchinterval(), set()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            errors = [pool.submit(error, bits) for bits in range(100, 3000, 100)]
            while not errors[-1].done():
                seen.add(flint.ctx.prec)
    finally:
        sys.setswitchinterval(interval)
    assert seen | {flint.ctx.prec} == {before}
    assert all(future.result() < 1 for future in errors)
