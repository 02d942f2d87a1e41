"""Set the estimated seconds of a step beside measured ones, and fit the table that gives them.

    python benchmarks/step_cost.py              # check, on cases that the fit does not use
    python benchmarks/step_cost.py --fit all    # rewrite precisionlab/solvers/cost_table.json

`--fit engines` rewrites only the rows of the engines in use. Run it with
PRECISIONLAB_NO_AVX512=1 and with PRECISIONLAB_NO_SIMD=1 too. The machine must be quiet.
"""

import argparse
import json
import re
import statistics
import time
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from engines import system_of as random_system
from scipy.optimize import least_squares

import precisionlab as pl
from precisionlab.backends.registry import resolve_backend
from precisionlab.measure.cost import run_cost
from precisionlab.measure.meter import Meter, finer_than
from precisionlab.measure.stop import Stop, criterion_for
from precisionlab.solvers import cost
from precisionlab.solvers.iteration import Iteration
from precisionlab.solvers.registry import METHODS, method_named

ROUNDS, WARM_UP, MOST_STEPS, SECONDS_EACH = 5, 2, 30, 0.01
LONGEST_STEP = 0.3  # estimated seconds; slower cases are left out
TOLERATED = 1.5
SOLVERS = [*METHODS, "cg+jacobi", "minres+jacobi", "cg+reorthogonalise"]
PARTS = ("a step", "a step, tested", "a step, tested and measured")


class Case(NamedTuple):
    problem: pl.Problem
    method: object
    backend: object


def cases(shapes, solvers, backends):
    problems = [random_system(*shape).problem for shape in shapes]
    arithmetics = [resolve_backend(backend) for backend in backends]
    every = map(Case._make, product(problems, map(method_named, solvers), arithmetics))
    return [case for case in every if run_cost(*case).running(1) < LONGEST_STEP]


def fitting_cases():
    shapes = [("sparse", 64), ("sparse", 1600), ("sparse", 160_000), ("sparse", 16_900)]
    shapes += [("diagonal", 5000), ("dense", 150)]
    bits = [24, 53, 57, 110, 180, 240, 310, 430, 570, 1080, 1280, 4096, 16384]
    backends = ["float64", "float32", *(pl.Mpmath(bits=count) for count in bits)]
    backends += [pl.Mpmath(bits=count, engine="python") for count in (53, 1000, 4000)]
    for digits in (10, 30):
        backends += [f"{digits}digits+up", f"{digits}digits+stochastic"]
        backends += [pl.Mixed(digits, summation="exact"), pl.Mixed(digits, inner=digits + 3)]
    by_engine = cases(shapes, ["cg", "minares"], backends)
    return by_engine + cases(shapes[:3], SOLVERS, ["float64", "12digits", "40digits"])


def checking_cases():
    shapes = [("sparse", 225), ("sparse", 10_000), ("sparse", 90_000)]
    shapes += [("diagonal", 1000), ("dense", 300)]
    backends = ["float64", "bfloat16", *(f"{d}digits" for d in (8, 16, 32, 48, 64, 150, 500))]
    backends += ["20digits+stochastic", "12digits+down"]
    by_engine = cases(shapes, ["cg_pinv", "cr_pinv", "minares_pinv"], backends)
    return by_engine + cases(shapes[:2], SOLVERS, ["24digits"])


def timed(case):
    """The steps that were timed, and the seconds of each of `PARTS`."""
    problem, method, backend = case
    criterion = criterion_for(problem, backend, Stop())
    meter = Meter(problem, finer_than(backend), np.ones(problem.size))
    steps, totals, count = iter(Iteration(method.recurrence(backend), criterion)), np.zeros(3), 0
    for number in range(WARM_UP + MOST_STEPS):
        start = time.process_time()
        if (step := next(steps, None)) is None:
            break
        stepped = time.process_time()
        criterion.status(step.state)
        tested = time.process_time()
        meter.error_of(step.answer)
        if number >= WARM_UP:
            totals += np.array([stepped, tested, time.process_time()]) - start
            count += 1
            if totals[-1] > SECONDS_EACH:
                break
    return count, *(totals / count)


def measured(every, rounds):
    """The cases take turns, so that a slow moment falls on no case more than once."""
    with np.errstate(all="ignore"):
        return np.median([[timed(case) for case in every] for _ in range(rounds)], axis=0)


def ratios(every, timings):
    """Estimated over measured seconds: a row for each case, and a column for each of `PARTS`."""
    estimates = []
    for case, (count, *_) in zip(every, timings, strict=True):
        each = run_cost(*case)
        step = (each.running(WARM_UP - 1 + count) - each.running(WARM_UP - 1)) / count
        estimates.append(np.cumsum([step, each.testing, each.measuring]))
    return np.array(estimates) / timings[:, 1:]


def free_places(every, everything):
    """Each number of the table that is to be fitted, as its container and its key."""
    engines = {cost.engine_of(case.backend)[0] for case in every}
    rows = [row for engine in sorted(engines) for row in cost.TABLE["engines"][engine].values()]
    if not everything:
        return [(row, place) for row in rows for place in range(len(row))]
    rows += cost.TABLE["features"].values()
    rows += [row for name, row in cost.TABLE["solvers"].items() if name != "cg"]  # the unit
    operations = cost.TABLE["operations"]
    places = [(row, place) for row in rows for place in range(len(row))]
    return places + [(operations, name) for name in operations]


def fit(every, timings, everything):
    """Least squares on the logarithms. A weak pull keeps a number that no case decides."""
    places = free_places(every, everything)
    start = np.log([container[key] for container, key in places])

    def misfit(logarithms):
        for (container, key), value in zip(places, np.exp(logarithms), strict=True):
            container[key] = float(value)
        cost.speed_of.cache_clear()
        return np.r_[np.log(ratios(every, timings)).ravel(), 0.2 * (logarithms - start)]

    best = least_squares(misfit, start, max_nfev=12).x
    misfit(best)
    for container, key in places:
        container[key] = float(f"{container[key]:.3g}")
    cost.speed_of.cache_clear()
    text = json.dumps(cost.TABLE, indent=2)
    text = re.sub(r"\[\s+(.*?)\s+\]", lambda row: f"[{' '.join(row[1].split())}]", text, flags=re.S)
    Path(cost.__file__).with_name("cost_table.json").write_text(f"{text}\n")


def report(every, found):
    print(f"Estimated over measured seconds, in {len(every)} cases:")
    for name, column in zip(PARTS, found.T, strict=True):
        within = np.mean(np.abs(np.log(column)) <= np.log(TOLERATED))
        print(
            f"  {name:28} median {statistics.median(column):.2f}, from {column.min():.2f} to "
            f"{column.max():.2f}; {within:.0%} are within {TOLERATED} times"
        )
    for place in np.argsort(-np.abs(np.log(found[:, 0])))[:5]:
        problem, method, backend = every[place]
        print(f"  {found[place, 0]:.2f}: {method.name} in {backend.label}, {problem.size} unknowns")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fit", choices=["all", "engines"])
    parser.add_argument("--quick", action="store_true", help="only see that it runs")
    options = parser.parse_args()
    if options.quick:
        every = cases([("sparse", 64)], ["cg", "minres"], ["float64", "16digits"])
    else:
        every = fitting_cases() if options.fit else checking_cases()
    timings = measured(every, 1 if options.quick else ROUNDS)
    if options.fit and not options.quick:
        fit(every, timings, options.fit == "all")
    report(every, ratios(every, timings))


if __name__ == "__main__":
    main()
