"""Check that this machine's compiled engine gives the bits that every other machine gives.

Each arithmetic runs CG and MINRES on a singular system, where a wrong last bit would grow. The
digest of the results must equal the one recorded below, which is the reference engine's.
"""

import hashlib
import platform
import sys
from fractions import Fraction

import click

import precisionlab as pl
from precisionlab.backends.floating.simulated import expected_layout
from precisionlab.backends.registry import resolve_backend

SIZE, STEPS = 21, 12
DIGESTS = {
    "24bits": "0fe64b6942fa",
    "53bits": "4c44f9a4844b",
    "113bits": "d7a789b7fabf",
    "256bits": "b81cfac9c22c",
    "2000bits": "2200cd05861b",
    "53bits+up": "c7076f9276a9",
    "113bits+down": "f346302cf494",
    "600bits+toward_zero": "6aa19e965425",
    "8bits+stochastic": "ee5a7f7d4256",
    "53bits+stochastic+seed1": "d5df86d38123",
    "113bits+stochastic": "5d684bac43d1",
    "2000bits+stochastic": "e4082415885c",
    "float32": "b759e710844a",
    "tf32": "acd3348ae532",
    "float16": "0703886ca497",
    "bfloat16": "313170cd3de0",
    "float8_e4m3fn": "3ce898234176",
    "float8_e5m2": "0db150eef438",
    "float16+stochastic": "63ddfbf57553",
    "e15m112": "d7a789b7fabf",
    "mixed:float16/sums=float32/x=float64": "ba268947e0a0",
    "mixed:16/inner=32": "7c671bab453f",
    "mixed:7/summation=pairwise": "c3e1ac2f8266",
    "mixed:16/summation=pairwise": "f2ee637a1fce",
    "mixed:15/summation=exact/input=exact": "e2f3eff1e123",
}


def problem() -> pl.Problem:
    """A weighted Laplacian of a ring with chords, in fractions, and a b outside its range."""
    A = [[Fraction(0)] * SIZE for _ in range(SIZE)]
    for i, reach in ((k, step) for k in range(SIZE) for step in (1, 2 + k % 5)):
        j, weight = (i + reach) % SIZE, Fraction(1 + (i * i + reach) % 7, 11)
        for row, column, sign in ((i, i, 1), (j, j, 1), (i, j, -1), (j, i, -1)):
            A[row][column] += sign * weight
    return pl.Problem(A, [Fraction((5 * i) % 13 - 6, 9) for i in range(SIZE)])


def digest(system: pl.Problem, backend: pl.Mpmath | pl.Format | pl.Mixed) -> str:
    runs = (pl.run(system, solver, backend, steps=STEPS) for solver in ("cg", "minres"))
    bits = [[*map(int, v._mpf_)] if hasattr(v, "_mpf_") else v.hex() for r in runs for v in r.x]
    return hashlib.sha256(repr(bits).encode()).hexdigest()[:12]


@click.command(help=__doc__)
@click.option("--quick", is_flag=True, help="Only every fourth arithmetic.")
def main(quick: bool) -> None:
    system, wrong = problem(), 0
    click.echo(f"{platform.system()} on {platform.machine()}")
    for name, recorded in list(DIGESTS.items())[:: 4 if quick else 1]:
        backend = resolve_backend(name)
        found, layout = digest(system, backend), expected_layout(backend)
        compiled = layout is not None and backend.active_engine == "compiled"
        kernels = f"{layout.arithmetic} x {layout.lanes}" if compiled else "NOT COMPILED"
        wrong += found != recorded or not compiled
        click.echo(f"{name:48}{kernels:16}{'same' if found == recorded else f'DIFFERS: {found}'}")
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
