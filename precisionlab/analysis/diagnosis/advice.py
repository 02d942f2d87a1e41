"""The cheapest run that reaches the target."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from precisionlab.analysis.diagnosis.search import DigitSearch
from precisionlab.analysis.digit_search import SECONDS_FOR_ONE_RUN
from precisionlab.backends.base import Backend
from precisionlab.backends.multiprecision import Mpmath
from precisionlab.backends.registry import resolve_backend
from precisionlab.errors import InputError
from precisionlab.measure.cost import step_seconds
from precisionlab.measure.drift import exact_steps
from precisionlab.measure.measured import measure, stride_for
from precisionlab.measure.records import Trial
from precisionlab.measure.stop import Stop
from precisionlab.problems.problem import Problem
from precisionlab.solvers.registry import resolve_solver
from precisionlab.solvers.stopping import Status

# The solvers that advice is chosen from: plain CG where it serves, then the best of the ranking in
# docs/solvers.md, in its order. Of two that cost the same, the earlier wins.
CANDIDATES = ("cg", "minares_pinv", "minres_qlp", "cr_pinv", "cg_smoothed")
HARDWARE = ("float32", "float64")
_AS_CHEAP = 1.1  # counts of products within this ratio are the same cost


@dataclass(frozen=True)
class Advice:
    """A run that reached the target: `run(problem, solver, backend, steps=steps)` repeats it.

    `steps` is None if the run stops by itself.
    """

    solver: str
    backend: Backend
    steps: int | None
    trial: Trial

    @property
    def call(self) -> str:
        steps = "" if self.steps is None else f", steps={self.steps}"
        return f'pl.run(problem, "{self.solver}", {backend_code(self.backend)}{steps})'


def backend_code(backend: Backend) -> str:
    """A back end as Python source."""
    if isinstance(backend, Mpmath) and backend == Mpmath(digits=max(backend.digits, 1)):
        return f"pl.Mpmath(digits={backend.digits})"
    with suppress(InputError):
        if not isinstance(backend, Mpmath) and resolve_backend(backend.label) == backend:
            return f'"{backend.label}"'
    return f"pl.{backend!r}"


def cheapest_in_hardware(problem: Problem, target: float, least_steps: int) -> Advice | None:
    """In the shortest format that serves, the run of fewest products.

    One that stops by itself beats one that must be told its steps, which hold for this b alone.
    Each may take `least_steps`, however long that is.
    """
    for backend in _hardware(target):
        allowed = max(least_steps, int(SECONDS_FOR_ONE_RUN / step_seconds(problem, backend)))
        options, missed = [], {}
        for name in CANDIDATES:
            option = _tried(problem, name, backend, None, allowed)
            if option and option.trial.reaches(target):
                options.append(option)
                allowed = min(allowed, option.trial.steps)
            elif not option or option.trial.status is not Status.SOLVED:
                missed[name] = min(allowed, 2 * option.trial.steps + 10) if option else allowed
        if not options:
            run_on = (
                _run_on(problem, name, backend, target, most) for name, most in missed.items()
            )
            options = [option for option in run_on if option and option.trial.reaches(target)]
        if options:
            cheap = _AS_CHEAP * min(option.trial.matvecs for option in options)
            return next(option for option in options if option.trial.matvecs <= cheap)
    return None


def cheapest_in_software(search: DigitSearch, known: tuple[str, int] | None) -> Advice | None:
    """The candidate of fewest digits, unless a `known` solver and its digits are as good."""
    for name in CANDIDATES:
        method = resolve_solver(name)
        if known is None or (name != known[0] and search.improves_on(method, known[1])):
            digits = search.fewest(method, known[1] - 1 if known else None)
            known = known if digits is None else (name, digits)
    if known is None:
        return None
    steps = search.runs[known][1].steps
    return _tried(search.problem, known[0], Mpmath(digits=known[1]), steps)


def _hardware(target: float) -> Iterator[Backend]:
    """The formats that can hold an answer as accurate as the target."""
    for backend in map(resolve_backend, HARDWARE):
        if backend.bits and 2.0**-backend.bits <= target:
            yield backend


def _run_on(
    problem: Problem, name: str, backend: Backend, target: float, most: int
) -> Advice | None:
    """Told its steps: those of exact arithmetic if they serve, else the best up to `most`."""
    with suppress(InputError):
        run = measure(
            problem, resolve_solver(name), backend, Stop(most), stride=stride_for(problem)
        )
        steps = exact_steps(problem) or 0
        if run.errors.get(steps, 0) <= math.log10(target):
            return _tried(problem, name, backend, steps)
        return run.best and _tried(problem, name, backend, run.best[0])
    return None


def _tried(
    problem: Problem, name: str, backend: Backend, steps: int | None, allowed: int | None = None
) -> Advice | None:
    """The very run that advice would name; None if it outlasts `allowed` or does not apply."""
    with suppress(InputError):
        trial = measure(problem, resolve_solver(name), backend, Stop(steps), allowed=allowed).trial
        return trial and Advice(name, backend, steps, trial)
    return None
