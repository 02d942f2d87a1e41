"""The fewest digits that reach a target: searched for, and predicted."""

import math
from dataclasses import dataclass

from precisionlab.analysis.digit_search import CONFIRMING_OFFSETS, digits_of, fewest_digits
from precisionlab.analysis.prediction import ample_digits, forecast
from precisionlab.analysis.sweeps.compute import default_stop, describe_stop
from precisionlab.analysis.sweeps.result import DEFAULT_TARGET
from precisionlab.backends.mpf import bits_for
from precisionlab.backends.multiprecision import MAX_DIGITS, Mpmath
from precisionlab.errors import whole_number
from precisionlab.measure.run import Stop
from precisionlab.measure.trial import Trial, attempt, checked_target, reference_for
from precisionlab.problems.problem import Problem, out_of_reach, require_problem
from precisionlab.report.tables import Table, html_page_part
from precisionlab.report.words import counted, listed, plain_number, power_of_ten
from precisionlab.solvers.registry import Solver, resolve_solver

_SECONDS_FOR_ONE_RUN = 5.0


@dataclass(frozen=True, repr=False)
class LeastPrecision:
    """The result of `least_precision`.

    Attributes:
        digits: The fewest that reach the target; None if none up to `max_digits` was confirmed.
        predicted: The same from the one run at `max_digits`; None if that run cannot tell.
        lost: The digits that this run lost.
        growth: log10 of the greatest relative error among this run's iterates.
        trials: Each precision that was run, with its steps, status and log10 error.
    """

    problem: str
    solver: str
    target: float
    stopping: str
    digits: int | None
    predicted: int | None
    lost: float | None
    growth: float | None
    max_digits: int
    trials: tuple[tuple[int, Trial], ...]

    def summary(self) -> str:
        goal = f"an error of {plain_number(self.target)}"
        if self.digits is None:
            error = power_of_ten(dict(self.trials)[self.max_digits].log10_error)
            return (
                f"{self.solver} does not settle at {goal} with up to "
                f"{counted(self.max_digits, 'digit')}; with that many its error is {error}."
            )
        above = listed([str(self.digits + offset) for offset in CONFIRMING_OFFSETS])
        digits = counted(self.digits, "digit")
        found = f"{self.solver} needs {digits} for {goal} (confirmed at {above})."
        if self.predicted is None:
            return found
        return f"{found} One run at {self.max_digits} digits predicts {self.predicted}."

    def __repr__(self) -> str:
        return "\n".join([self.summary(), self._heading(), "", str(self._table())])

    def _repr_html_(self) -> str:
        return html_page_part(self.summary(), self._heading(), self._table())

    def _heading(self) -> str:
        return f"{self.problem}. {self.stopping}"

    def _table(self) -> Table:
        rows = [
            (str(digits), str(trial.steps), power_of_ten(trial.log10_error), str(trial.status))
            for digits, trial in self.trials
        ]
        return Table(("digits", "steps", "error", "status"), rows, left=(-1,))


def least_precision(
    problem: Problem,
    solver: Solver = "cg_pinv",
    target: float = DEFAULT_TARGET,
    *,
    steps: int | None = None,
    rtol: float | None = None,
    max_digits: int | None = None,
) -> LeastPrecision:
    """Search for the fewest digits whose error is at most `target`, and predict them as well.

    Error is not monotone in precision, so an answer stands only if 1, 2, 3, 5 and 8 digits more
    reach the target too. The search does not use the prediction.

    Args:
        steps, rtol: As in `sweep`. By default, the steps that exact arithmetic needs.
        max_digits: Where the search gives up, and the precision of the run that predicts. By
            default about three digits a step, or as many as a run of a few seconds allows.

    >>> import precisionlab as pl
    >>> problem = pl.gallery.diagonal(100, zeros=60)
    >>> found = pl.least_precision(problem, "cg_pinv", 1e-8)
    >>> found.digits, found.predicted, pl.least_precision(problem, "cg").digits
    (38, 38, None)
    """
    require_problem(problem)
    method, target = resolve_solver(solver), checked_target(target)
    stop = default_stop(problem, Stop(steps, rtol))
    if max_digits is None:
        length = problem.size if stop.steps is None else stop.steps
        max_digits = ample_digits(problem, length, target, _SECONDS_FOR_ONE_RUN)
    most = whole_number("max_digits", max_digits, 1, MAX_DIGITS - max(CONFIRMING_OFFSETS))
    if reference_for(problem, bits_for(most)) is None:
        raise out_of_reach(problem, f"A⁺b to {most} digits")
    highest, outlook = forecast(problem, method, stop, most)
    trials = {most: highest}

    def reaches(digits: int) -> bool:
        if digits not in trials:
            trials[digits] = attempt(problem, method, Mpmath(digits=digits), stop)
        return trials[digits].reaches(target)

    digits = fewest_digits(reaches, digits_of(target), most) if reaches(most) else None
    stopping = describe_stop(problem, Stop(steps, rtol), stop)
    if stop.from_grade and method.preconditioned:
        stopping = "Each run stops by itself, since a preconditioner changes the grade."
    return LeastPrecision(
        problem=problem.name,
        solver=method.name,
        target=target,
        stopping=stopping,
        digits=digits,
        predicted=math.ceil(outlook.digits_for(target)) if outlook else None,
        lost=outlook.lost if outlook else None,
        growth=outlook.growth if outlook else None,
        max_digits=most,
        trials=tuple(sorted(trials.items())),
    )
