"""Time whole jobs as a user runs them, with the memory of all their processes together.

    python benchmarks/sweep.py [start] [scaling] [poisson] [measuring]

It needs psutil, which comes with the `dask` extra. "poisson" is the paper's full problem, and takes
some minutes. "measuring" sets the measured runs of a sweep beside their bare recurrences.
"""

import argparse
import contextlib
import math
import sys
import tempfile
import time
from collections import deque
from dataclasses import replace
from itertools import islice
from timeit import timeit

import psutil
from generated_matrices import band, diffusion, generated_cases

import precisionlab as pl
from precisionlab.measure.plan import plan_runs
from precisionlab.problems.budget import Budget
from precisionlab.problems.problem import system_of
from precisionlab.solvers.registry import method_named

LARGE_CASES = ("neumann-174", "diffusion-3d-30", "dominant-66000")


def measure(arguments, folder):
    """Wall seconds and peak megabytes of one command."""
    command = [sys.executable, "-m", "precisionlab", *arguments.split()]
    start, peak = time.perf_counter(), 0
    with (
        tempfile.TemporaryFile("w+", encoding="utf-8") as printed,
        psutil.Popen(command, cwd=folder, stdout=printed) as job,
    ):
        while job.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [job, *job.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in family))
            time.sleep(0.005 if time.perf_counter() - start < 5 else 0.2)
        seconds = time.perf_counter() - start
        if job.returncode:
            sys.exit(f"failed: precisionlab {arguments}")
        printed.seek(0)
        print(f"{seconds:8.2f} s {peak / 1e6:6.0f} MB  precisionlab {arguments}", flush=True)
        return seconds, peak, printed.read()


def poisson_sweep(cells, steps, digits="8:64:8"):
    return (
        f"sweep --gallery neumann_poisson:{cells} --solvers cg,cr --steps {steps} --digits {digits}"
    )


def start(folder):
    small = "sweep --gallery diagonal:34,zeros=10 --digits 4:64:4 --out errors.png"
    for arguments in ["--help"] * 3 + [small] * 3:
        measure(arguments, folder)


def scaling(folder):
    base, longer, larger = (
        measure(poisson_sweep(cells, steps, "16,32") + " --workers 1", folder)
        for cells, steps in [(161, 200), (161, 2000), (512, 200)]
    )
    print(f"10× the steps: {longer[1] / base[1]:.2f}× the memory")
    print(f"{513**2 / 162**2:.1f}× the unknowns: {larger[0] / base[0]:.1f}× the time")


def poisson(folder):
    print(measure(poisson_sweep(512, 2000) + " --checkpoint kept", folder)[2])


def measuring_ratio(problem, solver, digits):
    """The steps of a sweep's run, and its CPU time over that of the generator alone."""
    method, backend = method_named(solver), pl.Mpmath(digits)
    plan = plan_runs(problem, None, backend.bits, 1e-8, Budget(math.inf))
    steps = 0

    def counted(A, b):
        nonlocal steps
        for steps, state in enumerate(method.rounded(A, b)):  # noqa: B007
            yield state

    def bare():
        _, A, b = system_of(plan.problem).rounded_to(backend)
        deque(islice(method.recurrence(backend)(A, b), steps + 1), maxlen=0)

    def measured():
        (run,), meter, _ = plan.run([method], backend, math.inf)
        run.row(solver, backend, meter)

    plan.run([replace(method, rounded=counted)], backend, math.inf)
    times = [
        [timeit(job, number=1, timer=time.process_time) for job in (measured, bare)]
        for _ in range(3)
    ]
    return steps, min(own for own, _ in times) / min(alone for _, alone in times)


def measuring(_):
    cases = generated_cases()
    made = {
        "second difference": pl.Problem(band(1000, 2.0, -1.0)),
        "diffusion, 32²": pl.Problem(diffusion((32, 32), 3, grounded=True)[0]),
        "Neumann, 32²": pl.Problem(diffusion((32, 32), 0, grounded=False)[0]),
        "diffusion, 70²": pl.Problem(diffusion((70, 70), 3, grounded=True)[0]),
        **{name: pl.Problem(cases[name]()[0]) for name in LARGE_CASES},
    }
    print("| case | unknowns | solver | steps at 15 digits | ratio | at 32 digits | ratio |")
    for name, problem in made.items():
        for solver in ("cr_pinv",) if "eumann" in name else ("cg", "cr_pinv"):
            found = (measuring_ratio(problem, solver, digits) for digits in (15, 32))
            cells = " | ".join(f"{steps:,} | {ratio:.2f}" for steps, ratio in found)
            print(f"| {name} | {problem.size:,} | {solver} | {cells} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (start, scaling, poisson, measuring)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}")
    parser.add_argument("--quick", action="store_true", help="one tiny job, to see that it runs")
    options = parser.parse_args()
    if options.quick:
        parts = {
            "ratio": lambda _: print(measuring_ratio(pl.Problem(band(20, 2.0, -1.0)), "cg", 15)),
            "tiny": lambda folder: measure(poisson_sweep(4, 10) + " --checkpoint kept", folder),
        }
    chosen = options.parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"no part {unknown.pop()!r}")
    for name in chosen:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](scratch)
