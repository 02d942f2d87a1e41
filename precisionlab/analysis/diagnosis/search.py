"""Searching for the digits that a solver needs, within an allowance of estimated seconds."""

from collections.abc import Sequence
from contextlib import suppress

from precisionlab.analysis.digit_search import SECONDS_FOR_ONE_RUN, digits_of, fewest_digits
from precisionlab.analysis.prediction import ample_digits
from precisionlab.backends.multiprecision import Mpmath
from precisionlab.errors import InputError
from precisionlab.measure.cost import step_seconds
from precisionlab.measure.drift import exact_steps
from precisionlab.measure.measured import measure
from precisionlab.measure.records import Trial
from precisionlab.measure.stop import Stop
from precisionlab.problems.problem import Problem, system_of
from precisionlab.solvers.registry import Method


def stops_for(problem: Problem, asked: Stop) -> list[Stop]:
    """What was asked for, or else both ways to end a run that need no knowledge of its error.

    The solver's own test lets it run on past the grade. On a singular system that test fires near
    √eps, where the steps of exact arithmetic can do better.
    """
    steps = (
        exact_steps(problem) if asked == Stop() and not system_of(problem).facts.threshold else None
    )
    return [asked] if steps is None else [asked, Stop(steps, from_grade=True)]


class _Spent(Exception):
    pass


class DigitSearch:
    """Searches that share one allowance. A precision passes if a run with any of `stops` does."""

    def __init__(
        self, problem: Problem, target: float, stops: Sequence[Stop], seconds: float
    ) -> None:
        self.problem, self.target, self.stops, self.seconds = problem, target, stops, seconds
        self.most = ample_digits(problem, problem.size, target, SECONDS_FOR_ONE_RUN)
        self.runs: dict[tuple[str, int], tuple[Trial, Stop]] = {}

    def fewest(self, method: Method, most: int | None = None) -> int | None:
        """None also if the allowance runs out, or the operator works in float64 alone."""
        with suppress(_Spent, InputError):
            start = digits_of(self.target)
            return fewest_digits(lambda d: self._reaches(method, d), start, most or self.most)
        return None

    def improves_on(self, method: Method, digits: int) -> bool:
        with suppress(_Spent, InputError):
            return digits > 1 and self._reaches(method, digits - 1)
        return False

    def trials(self, method: Method) -> tuple[tuple[int, Trial], ...]:
        own = ((d, trial) for (name, d), (trial, _) in self.runs.items() if name == method.name)
        return tuple(sorted(own))

    def _reaches(self, method: Method, digits: int) -> bool:
        key = method.name, digits
        if key not in self.runs:
            for stop in self.stops:
                trial = self._attempt(method, Mpmath(digits=digits), stop)
                if key not in self.runs or trial.reaches(self.target):
                    self.runs[key] = trial, stop
                if trial.reaches(self.target):
                    break
        return self.runs[key][0].reaches(self.target)

    def _attempt(self, method: Method, backend: Mpmath, stop: Stop) -> Trial:
        cost = step_seconds(self.problem, backend)
        allowed = int(min(self.seconds, 2 * SECONDS_FOR_ONE_RUN) / cost)
        trial = measure(self.problem, method, backend, stop, allowed=allowed).trial
        self.seconds -= cost * (allowed if trial is None else trial.steps)
        if trial is None or trial.log10_error is None:
            raise _Spent
        return trial
