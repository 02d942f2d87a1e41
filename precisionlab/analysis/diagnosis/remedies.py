"""Changes to the user's own call that make it work, each tried, the cheapest first."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from precisionlab.adapting.adapt import adapt
from precisionlab.analysis.diagnosis.advice import backend_code
from precisionlab.analysis.diagnosis.call import Call
from precisionlab.analysis.diagnosis.own_run import OwnRun
from precisionlab.analysis.diagnosis.scipy_lines import Preconditioned, SciPyRun, Setting
from precisionlab.backends.floating.float64 import Float64, FloatVector
from precisionlab.backends.matrices import Dense, Diagonal, Sparse
from precisionlab.backends.scalars import log10
from precisionlab.errors import InputError
from precisionlab.measure.finishing import most_steps
from precisionlab.measure.judge import Goal, Judge
from precisionlab.measure.records import Trial
from precisionlab.measure.stop import Stop
from precisionlab.problems.examination.null_vectors import CONSTANT
from precisionlab.problems.examination.preconditioner import Preconditioning
from precisionlab.problems.examination.sentences import BADLY_SCALED
from precisionlab.problems.problem import linear_operator, system_of, vector_of
from precisionlab.report.words import plain_number
from precisionlab.solvers.registry import METHODS
from precisionlab.solvers.remedies import jacobi, remedied
from precisionlab.solvers.stopping import OWN_ENDINGS, Rule, Status

Change = Literal[
    "more steps",
    "smaller rtol",
    "earlier stop",
    "project b",
    "project M",
    "jacobi",
    "equilibrate",
    "no preconditioner",
    "minres",
    "bicgstab",
    "cg",
    "reorthogonalise",
]

_CHANGE_OF_M = {
    "given": None,
    "projected": "project M",
    "jacobi": "jacobi",
    "equilibrated": "equilibrate",
    "none": "no preconditioner",
}
_SCALING_FIRST = 2  # digits between the rows' sizes, from which scaling goes before another method
_TRIES = 4  # of ever smaller tolerances
# Digits between the first rtol tried and the goal. MINRES tests ‖r‖/‖A‖‖x‖, which is far smaller.
_MARGIN, _MARGIN_OF_MINRES = 2, 5
_BELOW_PROJECTION = 1e-14  # projecting b in float64 leaves about this much of it outside the range
_FEW_STEPS = 50
_LARGEST_DENSE = 5_000_000
_WORTH_NAMING = 2  # times fewer steps, for a second remedy


@dataclass(frozen=True)
class Remedy:
    """A changed call that was run, and that reached the goal.

    Attributes:
        changes: How it differs from the run that was diagnosed.
        code: Lines of Python that repeat it, given that run's `A`, `b`, `M` and `x0`.
        solver: What those lines call.
        steps, log10_error: What they gave.
    """

    changes: tuple[Change, ...]
    code: str
    solver: str
    steps: int
    log10_error: float | None


class _Try(NamedTuple):
    trial: Trial
    log10_residual: float | None


@dataclass
class Remedies:
    """The search for them. The goal is the judge's, with b⊥ left out of the residual."""

    call: Call
    judge: Judge
    own: OwnRun
    preconditioning: Preconditioning | None

    def another_stop(self, seconds: float) -> Remedy | None:
        """The same run, ended elsewhere."""
        if self._is_scipys:
            run = SciPyRun(self._setting, self.call.plain.name, self._own_M, False, self._has_x0)
            found = self._by_scipy(run, (), seconds)
        elif self.own.trial.status in OWN_ENDINGS:
            found = self._by_own_function(seconds)
        else:
            found = self._by_own_solver(seconds)
        if found is None or found.changes:
            return found
        change: Change = "earlier stop"
        if found.steps > self.own.trial.steps:
            ran_out = self.own.trial.status is Status.STEP_LIMIT
            change = "more steps" if ran_out else "smaller rtol"
        return replace(found, changes=(change,))

    def others(self, first: Remedy | None, seconds: float) -> list[Remedy]:
        """`first` or the first change that works, and scaling too if that saves many steps."""
        found, until = [first] if first else [], self.judge.allowance.spent + seconds
        variants, scalings = list(self._variants()), {"jacobi", "equilibrate"}
        for place, (run, changes) in enumerate(variants):
            left = (until - self.judge.allowance.spent) * (0.6 if variants[place + 1 :] else 1)
            if not found:
                found += filter(None, [self._by_scipy(run, changes, left)])
            elif run.M in ("jacobi", "equilibrated") and self.call.preconditioner is None:
                if not scalings & set(found[0].changes) and self._may_gain_by_scaling(found[0]):
                    most = found[0].steps // _WORTH_NAMING
                    found += filter(None, [self._by_scipy(run, changes, left, most)])
                break
        return found

    def reorthogonalised(self, seconds: float) -> Remedy | None:
        """The same run but for that, which in exact arithmetic changes nothing."""
        call, judge, problem = self.call, self.judge, self.judge.examined.as_given
        if not call.is_bare or call.backend.bits is None or call.stop.atol:
            return None
        with suppress(InputError):  # not every method can be
            method, stop = remedied(call.plain, reorthogonalise=True), call.stop
            allowed = judge.steps_in(seconds, method, call.backend)
            run = judge.run(method, call.backend, stop, problem=problem, allowed=allowed)
            if (outcome := judge.outcome(run, call.backend)) and outcome.reached:
                trial, backend = outcome.trial, backend_code(call.backend)
                ends = f'steps={stop.steps}, rtol={stop.rtol}, rule="{stop.rule}"'
                code = f'x = pl.run(problem, "{method.name}", {backend}, {ends}).x'
                return Remedy(
                    ("reorthogonalise",), code, method.name, trial.steps, trial.log10_error
                )
        return None

    def _variants(self) -> Iterator[tuple[SciPyRun, tuple[Change, ...]]]:
        system, own_M = self.judge.examined.structure, self._own_M
        projects = system.leaves_more_than(max(self.judge.goal.level / 1000, _BELOW_PROJECTION))
        in_float64 = isinstance(self.call.backend, Float64)
        if (projects and self._setting.null_space is None) or not (projects or in_float64):
            return
        own_solver = self.call.plain.name if self._is_scipys else None
        solver = "minres" if system.indefinite or own_solver == "minres" else "cg"
        solver = "cg" if self._setting.is_complex else solver  # SciPy's minres is real
        known = self.preconditioning if own_M == "given" else None
        keeping = "bicgstab" if known and known.is_faulty else solver
        choices: list[tuple[str, Preconditioned]] = [(keeping, own_M)]
        if known and self._setting.null_space:
            choices = [*choices * (not known.amplifies), (keeping, "projected")]
        matrix = system_of(self.judge.examined.as_given).matrix
        scaled: Preconditioned = "equilibrated" if system.indefinite else "jacobi"
        if isinstance(matrix, Sparse | Dense | Diagonal) and own_M != scaled:
            first = own_M == "none" and (system.log10_spread or 0) > _SCALING_FIRST
            choices.insert(0 if first and not projects else len(choices), (solver, scaled))
        choices += [(solver, "none")] * (own_M != "none")
        for name, M in choices:
            changes: list[Any] = ["project b"] * projects + [_CHANGE_OF_M[M]] * (own_M != M)
            changes += [name] * (name != own_solver)
            if changes and changes != ["cg"]:
                yield SciPyRun(self._setting, name, M, projects, self._has_x0), tuple(changes)

    def _by_scipy(
        self, run: SciPyRun, changes: tuple[Change, ...], seconds: float, most: int | None = None
    ) -> Remedy | None:
        judge = self.judge
        # With no tests of ours, a step of SciPy's minres costs no more than one of our cg.
        each = judge.step_seconds(METHODS["cg"], Float64())
        each += judge.M_seconds * (run.M in ("given", "projected"))
        each *= 2 if run.solver == "bicgstab" else 1

        def attempt(rtol: float, steps: int) -> _Try | None:
            try:
                x, taken, solved = replace(run, rtol=rtol).execute(self._inputs, steps)
            except (ValueError, ZeroDivisionError, OverflowError):  # minres refuses an indefinite M
                return None
            judge.allowance.charge(taken * each)
            vector = FloatVector(np.ascontiguousarray(x, self._inputs["b"].dtype).view(float))
            status = Status.SOLVED if solved and vector.is_finite() else Status.STEP_LIMIT
            meter = judge.meter(up_to_null=False)
            residual = self._residual_in_range(vector) if vector.is_finite() else None
            return _Try(Trial(taken, status, meter.error_of(vector), taken), residual)

        margin = _MARGIN_OF_MINRES if run.solver == "minres" else _MARGIN
        if (found := self._tightened(attempt, margin, seconds, each, most)) is None:
            return None
        rtol, trial = found
        code = replace(run, rtol=rtol).lines(trial.steps)
        return Remedy(changes, code, f"SciPy's {run.solver}", trial.steps, trial.log10_error)

    def _by_own_solver(self, seconds: float) -> Remedy | None:
        call, judge, problem = self.call, self.judge, self.judge.examined.as_given
        if call.backend.bits is None or call.plain.stops_itself:
            return None
        method = call.method(problem)
        rule: Rule = (
            "paper" if judge.examined.structure.leaves_more_than(judge.goal.level) else "residual"
        )

        def attempt(rtol: float, steps: int) -> _Try | None:
            with suppress(InputError):
                run = judge.run(method, call.backend, Stop(steps, rtol, rule=rule), problem=problem)
                assert run.trial is not None
                return _Try(run.trial, judge.residuals(run.last, judge.meter(call.backend))[0])
            return None

        each = judge.step_seconds(method, call.backend, min(problem.size, 2 * self.own.trial.steps))
        if (found := self._tightened(attempt, _MARGIN, seconds, each)) is None:
            return None
        rtol, trial = found
        solver = f'"{call.plain.name}"' if call.plain.built_in else "solver"
        if call.preconditioner:
            M = '"jacobi"' if call.preconditioner is jacobi else "M"
            solver = f"pl.remedy({solver}, preconditioner={M})"
        stop = f'steps={2 * trial.steps}, rtol={plain_number(rtol)}, rule="{rule}"'
        start = ", x0=x0" * self._has_x0
        code = f"x = pl.run(problem, {solver}, {backend_code(call.backend)}, {stop}{start}).x"
        return Remedy((), code, method.name, trial.steps, trial.log10_error)

    def _by_own_function(self, seconds: float) -> Remedy | None:
        """With other values for the keywords that are named like its tolerance and its limit."""
        call, judge, problem = self.call, self.judge, self.judge.examined.as_given
        function = call.function
        if function is None or call.backend.bits is None or call.stop != Stop(rule=call.stop.rule):
            return None
        held_by = {self.own.trial.status}
        if not (function.limits if Status.OWN_LIMIT in held_by else function.tolerances):
            return None
        keywords: dict[str, Any] = {}

        def attempt(rtol: float, steps: int) -> _Try | None:
            nonlocal keywords
            if Status.OWN_TOLERANCE in held_by:
                keywords = {k: min(v / 10, rtol) for k, v in function.tolerances.items() if v}
            keywords |= dict.fromkeys(function.limits, steps)
            changed = adapt(function, **keywords)
            plain = replace(call.plain, rounded=changed, exact=changed)
            with suppress(InputError):
                method = replace(call, plain=plain).method(problem)
                run = judge.run(method, call.backend, call.stop, problem=problem, allowed=steps)
                if run.trial is not None and run.trial.status is not Status.OWN_LIMIT:
                    held_by.add(run.trial.status)
                    return _Try(run.trial, judge.residuals(run.last, judge.meter(call.backend))[0])
            return None

        each = judge.step_seconds(call.method(problem), call.backend, self.own.trial.steps)
        if (found := self._tightened(attempt, _MARGIN, seconds, each)) is None:
            return None
        trial = found[1]
        keywords |= dict.fromkeys(function.limits, 2 * trial.steps)
        given = ", ".join(f"{name}={value!r}" for name, value in keywords.items())
        code = f"x = pl.run(problem, pl.adapt(solver, {given}), {backend_code(call.backend)}).x"
        changes: list[Change] = ["more steps"] * (Status.OWN_LIMIT in held_by)
        changes += ["smaller rtol"] * (not keywords.keys().isdisjoint(function.tolerances))
        return Remedy(tuple(changes), code, call.plain.name, trial.steps, trial.log10_error)

    def _tightened(
        self,
        attempt: Callable[[float, int], _Try | None],
        margin: int,
        seconds: float,
        each: float,
        most: int | None = None,
    ) -> tuple[float, Trial] | None:
        """The first of ever smaller tolerances at which a run ends by its test, at the goal."""
        goal, allowance = self.judge.goal, self.judge.allowance
        until, most = (
            allowance.spent + seconds,
            most or most_steps(self.judge.problem),
        )
        rtol = goal.tolerance or 10.0 ** math.floor(math.log10(goal.target) - _MARGIN)
        rtol /= 10.0 ** (margin - _MARGIN)
        for _ in range(_TRIES):
            rtol, steps = (
                float(f"{rtol:.3g}"),
                min(int((until - allowance.spent) / each), most),
            )
            if not rtol or steps < 1 or (tried := attempt(rtol, steps)) is None:
                return None
            trial, residual = tried
            if trial.failed or trial.status is Status.STEP_LIMIT:
                return None
            if goal.is_met(trial, residual):
                return rtol, trial
            rtol /= 10.0 ** math.ceil(min(_shortfall(goal, trial, residual), 12) + 1)
        return None

    def _residual_in_range(self, x: FloatVector) -> float:
        meter, reference = self.judge.meter(), self.judge.examined.reference
        r = meter.residual(meter.backend.convert(x))
        return meter.over_b(r if reference is None else r - meter.backend.vector(reference.b_perp))

    @property
    def _is_scipys(self) -> bool:
        plain = self.call.plain
        names = ("cg",) if self._setting.is_complex else ("cg", "minres")
        return plain.built_in and plain.name in names and isinstance(self.call.backend, Float64)

    @property
    def _has_x0(self) -> bool:
        return self.call.x0 is not None

    @property
    def _own_M(self) -> Preconditioned:
        M = self.call.preconditioner
        return "none" if M is None else "jacobi" if M is jacobi else "given"

    def _may_gain_by_scaling(self, first: Remedy) -> bool:
        system = self.judge.examined.structure
        slow = first.steps > max(system.size, _FEW_STEPS)
        return slow or ((system.log10_spread or 0) >= BADLY_SCALED and first.steps > _FEW_STEPS)

    @cached_property
    def _setting(self) -> Setting:
        examined, A = self.judge.examined, self._inputs["A"]
        null_space: Any = None if self._inputs["N"] is None else "listed"
        # In a short format, the vector that A⁺ drops is too far from constant.
        if examined.structure.null_vectors == CONSTANT and examined.reading.noise < 1e-14:
            null_space = "constant"
        zero_diagonal = hasattr(A, "diagonal") and not A.diagonal().all()
        is_complex = system_of(examined.problem).is_complex
        return Setting(examined.problem.size, null_space, is_complex, zero_diagonal)

    @cached_property
    def _inputs(self) -> dict[str, Any]:
        problem, call = self.judge.examined.as_given, self.call
        A, b = problem.to_float64()
        M = call.M(problem) if self._own_M == "given" else None
        x0 = None
        if self._has_x0:
            x0 = system_of(problem).public(
                Float64().vector(vector_of(problem, call.x0, "x0")).scalars()
            )
        N = self.judge.examined.null_space
        if hasattr(N, "toarray") and math.prod(N.shape) <= _LARGEST_DENSE:
            N = N.toarray()  # as the user gets it, so that the lines repeat bit for bit
        return {
            "A": A,
            "b": b,
            "M": M and linear_operator(M, b),
            "x0": x0,
            "N": N,
        }


def _shortfall(goal: Goal, trial: Trial, log10_residual: float | None) -> float:
    """The digits by which a run misses."""
    by_error = (trial.log10_error or 0) - math.log10(goal.target)
    if goal.tolerance is None or log10_residual is None:
        return by_error
    return max(by_error, log10_residual - log10(goal.tolerance), 0)
