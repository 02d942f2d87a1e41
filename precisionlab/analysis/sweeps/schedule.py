"""The tasks of a sweep, in their order, and the sweep that their results make."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from precisionlab.analysis.sweeps.result import Sweep
from precisionlab.backends.base import Backend
from precisionlab.measure import cost, sharing
from precisionlab.measure.drift import exact_steps
from precisionlab.measure.finishing import most_steps
from precisionlab.measure.measured import Measured
from precisionlab.measure.plan import Plan
from precisionlab.measure.records import Curve, Row, stored_curve
from precisionlab.measure.stop import Stop
from precisionlab.measure.stop_choice import ends_by_criterion
from precisionlab.notes import merged
from precisionlab.parallel.progress import Progress
from precisionlab.parallel.workers import Failure, Task, Workers
from precisionlab.problems.budget import Budget
from precisionlab.problems.problem import Problem, system_of
from precisionlab.report.words import listed
from precisionlab.solvers.method import Gives, Method
from precisionlab.solvers.registry import METHODS
from precisionlab.solvers.stopping import Status

_DRIFT_SHARE = 0.15  # of the budget at most, and only of what the runs have left
_AMPLE = 4  # a share is ample if the most steps would take this many; few runs take a quarter
_MOST_FOR_THEORY = 1500  # unknowns, for which the grade and the inertia take under a second


def shared_recurrences(methods: Mapping[str, Method]) -> list[list[str]]:
    """The names in groups: a built-in solver goes with its pseudo-inverse form, which is last."""
    built_in = {m.name: name for name, m in methods.items() if METHODS.get(m.name) is m}
    partner = {
        built_in[f"{plain}_pinv"]: name
        for plain, name in built_in.items()
        if f"{plain}_pinv" in built_in
    }
    alone = (name for name in methods if name not in partner.values())
    return [[partner[name], name] if name in partner else [name] for name in alone]


def announce(
    problem: Problem,
    methods: dict[str, Method],
    backends: list[Backend],
    asked: Stop | None,
    budget: Budget,
    max_seconds: float | None,
    shown: Progress,
) -> None:
    """Before any work, refuse what is endless and give an estimate of what is long."""
    fixed = open_ended = 0.0
    for method, backend in product(methods.values(), backends):
        if asked is None and backend.bits is not None:
            open_ended += sharing.fixed_seconds(problem, Stop(2 * problem.size), method, backend)
        else:
            fixed += sharing.fixed_seconds(problem, asked or Stop(), method, backend)
    work = f"this sweep of {problem.name}"
    sharing.refuse_if_endless(work, fixed, max_seconds)
    sharing.announce(work, fixed + min(open_ended, budget.total), shown, at_most=asked is None)


@dataclass
class Schedule:
    """Knows the key of each task, and so can make a sweep from whichever are done.

    In the keys, which checkpoints hold, i is the place of a solver and j that of a precision.
    """

    plan: Plan
    methods: dict[str, Method]
    backends: list[Backend]
    target: float
    budget: Budget
    drift: bool
    software: dict[str, str]
    # For each solver and place of a precision: its task's key, and its place in a shared task.
    keys: dict[tuple[str, int], tuple[str, int | None]] = field(default_factory=dict)

    @property
    def drift_seconds(self) -> float | None:
        """For each solver; None for no limit."""
        if not self.drift:
            return 0.0
        if self.plan.finishing is None or self.budget.total == math.inf:
            return None
        return _DRIFT_SHARE * self.budget.total / len(self.methods)

    def run(self, pool: Workers) -> None:
        open_ended = [j for j, b in enumerate(self.backends) if self.plan.is_open_ended(b)]
        groups, fixed = shared_recurrences(self.methods), self._fixed_tasks()
        pool.progress.stage("runs", len(fixed) + len(groups) * len(open_ended))
        for places, shares in self._waves(open_ended, groups):
            for found in pool.results(self._open_ended_tasks(places, groups, shares)).values():
                if not isinstance(found, Failure):
                    self.budget.charge(found["seconds"])
        pool.results(fixed)
        if all(isinstance(found, Failure) for found in pool.done.values()):
            (name, j), (key, _) = next(iter(self.keys.items()))
            error = pool.done[key].error
            error.add_note(f"{name} raised this in {self.backends[j].label}.")
            raise error

    def seek_drift(self, pool: Workers) -> None:
        seconds = self.drift_seconds
        if seconds is not None:
            seconds = min(seconds, self.budget.left / len(self.methods))
            if seconds <= 0:
                return
        tasks = {}
        for i, (name, method) in enumerate(self.methods.items()):
            answers = [
                (row.steps, None if self._drift_is_error(row, method) else cell["x"])
                for row, cell in self._answered(pool.done, name).values()
            ]
            if answers:
                longest = max(steps for steps, _ in answers)
                guess = cost.rounded_seconds(self.plan.problem, longest, 256)
                arguments = ("drift", [name], answers, self._last_exact_step(method), seconds)
                key = self._drift_key(pool.done, i, name)
                tasks[key] = Task(arguments, min(guess, (seconds or guess) / 3))
        pool.progress.stage("exact arithmetic, for drift", len(tasks))
        pool.results(tasks)

    def sweep(self, done: Mapping[str, Any], *, final: bool = False) -> Sweep:
        rows: list[Row] = []
        curves: list[Curve] = []
        exact_curves, simulated, raised, said = {}, [], [], []
        for i, (name, method) in enumerate(self.methods.items()):
            drifts: dict[int, float | None] = {}
            found = done.get(self._drift_key(done, i, name))
            if isinstance(found, dict):
                exact_curves[name] = stored_curve(found["curve"])
                if found["simulated"]:
                    simulated.append(name)
                found = found["drifts"]
            if isinstance(found, list):  # the first release stored this list alone
                drifts = dict(zip(self._answered(done, name), found, strict=True))
            own_notes = {}
            for j, backend in enumerate(self.backends):
                cell = self._cell(done, name, j)
                if isinstance(cell, Failure):
                    raised.append(f"{name} raised {cell.error!r} in {backend.label}.")
                    rows.append(Measured.not_run(Status.ERROR).row(name, backend, None))
                    curves.append(())
                elif cell is not None:
                    row = Row.from_dict(cell["row"])
                    by_theory = final and self.drift and self._drift_is_error(row, method)
                    drift = row.log10_error if by_theory else drifts.get(j, row.log10_drift)
                    rows.append(replace(row, log10_drift=drift))
                    curves.append(stored_curve(cell.get("curve", ())))
                    own_notes[backend.label] = cell.get("notes", ())
            said += merged(own_notes)
        plan, problem = self.plan, self.plan.problem
        caveats = self._caveats(rows, final)
        notes = (plan.preface, *problem.notes, *plan.notes, *raised, *said, *caveats)
        return Sweep(
            problem=problem.name,
            size=problem.size,
            reference=plan.reference.description if plan.reference else None,
            stopping=plan.stopping,
            notes=tuple(dict.fromkeys(filter(None, notes))),
            rows=tuple(rows),
            versions=self.software,
            target=self.target,
            until_finished=plan.finishing is not None,
            preface=plan.preface,
            log10_floor=plan.log10_floor,
            cannot_succeed=tuple(n for n, m in self.methods.items() if plan.cannot_succeed(m)),
            curves=tuple(curves),
            exact_curves=tuple(exact_curves.items()),
            simulated=tuple(simulated),
            stops_by_criterion=plan.finishing is None and ends_by_criterion(plan.stop),
        )

    def _fixed_tasks(self) -> dict[str, Task]:
        """The runs that stop where they are told."""
        plan, tasks = self.plan, {}
        for (i, name), (j, backend) in product(enumerate(self.methods), enumerate(self.backends)):
            if not plan.is_open_ended(backend):
                key = f"run {i} {j}"
                self.keys[name, j] = key, None
                guess = sharing.fixed_seconds(plan.problem, plan.stop, self.methods[name], backend)
                tasks[key] = Task(("run", [name], backend, math.inf), guess)
        return tasks

    def _open_ended_tasks(
        self, places: list[int], groups: list[list[str]], shares: list[float]
    ) -> dict[str, Task]:
        problem, tasks = self.plan.problem, {}
        for (i, group), j in product(enumerate(groups), places):
            key, backend = f"finish {i} {j}", self.backends[j]
            self.keys |= {(name, j): (key, k) for k, name in enumerate(group)}
            usual = cost.run_cost(problem, self.methods[group[-1]], backend).running(
                2 * problem.size
            )
            tasks[key] = Task(("run", group, backend, shares[i]), min(shares[i], usual))
        return tasks

    def _waves(
        self, places: list[int], groups: list[list[str]]
    ) -> Iterator[tuple[list[int], list[float]]]:
        """Each wave's precisions, and the seconds that each group has for one of them."""
        if not places:
            return
        problem, backends = self.plan.problem, [self.backends[j] for j in places]
        even = self.budget.left / (len(places) * len(groups))
        pairs = product((self.methods[group[-1]] for group in groups), backends)
        longest = max(cost.run_cost(problem, *pair).running(most_steps(problem)) for pair in pairs)
        if longest <= _AMPLE * even:
            yield places, [even] * len(groups)  # so all can run at once
            return
        # At first the likeliest to succeed has a double share: CG, unless b is inconsistent.
        weights = [1.0] * len(groups)
        weights[-1 if self.plan.finishing and self.plan.finishing.inconsistent else 0] = 2.0
        for wave, seconds in sharing.waves(backends, self.target, self.budget):
            yield [places[k] for k in wave], [seconds * weight / sum(weights) for weight in weights]
            weights = [1.0] * len(groups)

    def _cell(self, done: Mapping[str, Any], name: str, j: int) -> Any:
        key, place = self.keys.get((name, j), ("", None))
        found = done.get(key)
        return found["cells"][place] if place is not None and isinstance(found, dict) else found

    def _drift_key(self, done: Mapping[str, Any], i: int, name: str) -> str:
        """A run that raised may succeed on resuming, and the stored drifts would then lack it."""
        places = range(len(self.backends))
        raised = [j for j in places if isinstance(self._cell(done, name, j), Failure)]
        return f"drift {i} without {raised}" if raised else f"drift {i}"

    def _answered(self, done: Mapping[str, Any], name: str) -> dict[int, tuple[Row, Any]]:
        """The rounded runs of a solver that have an answer to set beside exact arithmetic."""
        cells = {j: self._cell(done, name, j) for j in range(len(self.backends))}
        rows = {j: Row.from_dict(c["row"]) for j, c in cells.items() if isinstance(c, dict)}
        ran = (j for j, row in rows.items() if row.bits and row.log10_residual is not None)
        return {j: (rows[j], cells[j]) for j in ran if cells[j]["x"] or self.plan.finishing}

    def _last_exact_step(self, method: Method) -> int | None:
        problem = self.plan.problem
        if not method.terminates or system_of(problem).facts.threshold:
            return None
        if self.plan.finishing is None:
            return exact_steps(problem)
        if self.plan.stop.steps is not None:
            return self.plan.stop.steps
        if problem.size > _MOST_FOR_THEORY:
            return None
        krylov = system_of(problem).facts.small_krylov(problem.size)
        return None if krylov is None else krylov.exact_steps

    def _drift_is_error(self, row: Row, method: Method) -> bool:
        """Whether theory says that the exact run has ended at A⁺b by this row's steps."""
        plan = self.plan
        if not plan.finishing or plan.stop.steps is not None or plan.reference is None:
            return False  # the exact run itself is cheap, or was asked for
        ends_well = plan.reference.consistent or method.gives is Gives.PSEUDO_INVERSE
        if not ends_well or row.bits is None:
            return False
        if row.steps < (self._last_exact_step(method) or math.inf):
            return False
        spectrum = system_of(plan.problem).facts.spectrum
        has_one_sign = spectrum is not None and 0 in spectrum.inertia[:2]
        is_semidefinite = has_one_sign and not plan.null_space.at_rounding_level
        return is_semidefinite or not method.may_break_down

    def _caveats(self, rows: list[Row], final: bool) -> Iterator[str]:
        if self.plan.stop.from_grade and any(m.changes_grade for m in self.methods.values()):
            yield (
                "A preconditioner or an x0 changes the grade, so those runs stop by themselves "
                "instead."
            )
        if any(map(self.plan.ignores_null_part, self.methods.values())):
            yield (
                "With a preconditioner or an x0, a solution of a singular system has a part in the "
                "null space. The errors of those runs leave that part out, as far as null vectors "
                "in float64 can."
            )
        ran = [row for row in rows if row.log10_residual is not None]
        unheld = [row.backend for row in rows if row not in ran and row.status is Status.NON_FINITE]
        if unheld:
            formats = listed(list(dict.fromkeys(unheld)))
            yield f"A run is left out where its input lies beyond the range of {formats}."
        if self.plan.finishing and self.plan.finishing.log10_resolution > -math.inf:
            yield "The budget allowed A⁺b only that many digits, so a run ends when it gets there."
        if final and self.drift and any(row.log10_drift is None for row in ran):
            yield (
                "Drift is absent where exact arithmetic breaks down sooner, or where no affordable "
                "precision confirmed it."
            )
