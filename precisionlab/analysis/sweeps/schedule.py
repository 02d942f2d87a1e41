"""The tasks of a sweep, in their order, and the sweep that their results make."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from precisionlab.analysis.sweeps.result import Sweep
from precisionlab.backends.base import Backend
from precisionlab.measure import budget, cost
from precisionlab.measure.drift import exact_steps
from precisionlab.measure.finishing import most_steps
from precisionlab.measure.measured import Measured
from precisionlab.measure.plan import Plan
from precisionlab.measure.records import Curve, Row, stored_curve
from precisionlab.measure.stop import Stop
from precisionlab.notes import merged
from precisionlab.parallel.progress import Progress
from precisionlab.parallel.workers import Failure, Task, Workers
from precisionlab.problems.problem import Problem, system_of
from precisionlab.report.words import listed
from precisionlab.solvers.method import Gives, Method
from precisionlab.solvers.registry import METHODS
from precisionlab.solvers.stopping import Status

_DRIFT_SHARE = 0.15  # of the budget at most, and only of what the runs have left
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


@dataclass
class Schedule:
    """Knows the key of each task, and so can make a sweep from whichever are done."""

    plan: Plan
    methods: dict[str, Method]
    backends: list[Backend]
    target: float
    seconds: float
    drift: bool
    software: dict[str, str]
    spent: float = 0.0
    # For each solver and place of a precision: its task's key, and its place in a shared task.
    keys: dict[tuple[str, int], tuple[str, int | None]] = field(default_factory=dict)

    @staticmethod
    def announce(
        problem: Problem,
        methods: dict[str, Method],
        backends: list[Backend],
        asked: Stop | None,
        seconds: float,
        max_seconds: float | None,
        shown: Progress,
    ) -> None:
        """Before any work, refuse what is endless and give an estimate of what is long."""
        pairs = [(m, b) for m, b in product(methods.values(), backends) if asked or not b.bits]
        fixed = sum(budget.fixed_seconds(problem, asked or Stop(), *pair) for pair in pairs)
        work = f"this sweep of {problem.name}"
        budget.refuse_if_endless(work, fixed, max_seconds)
        patient = Stop(2 * problem.size)
        rounded = ((m, b) for m, b in product(methods.values(), backends) if b.bits and not asked)
        guess = sum(budget.fixed_seconds(problem, patient, *pair) for pair in rounded)
        budget.announce(work, fixed + min(guess, seconds), shown, at_most=asked is None)

    @property
    def drift_seconds(self) -> float | None:
        """For each solver; None for no limit."""
        if not self.drift:
            return 0.0
        share = _DRIFT_SHARE * self.seconds / len(self.methods)
        return share if self.plan.finishing and share < float("inf") else None

    def run(self, pool: Workers) -> None:
        plan, names = self.plan, list(self.methods)
        open_ended = [j for j, b in enumerate(self.backends) if b.bits and plan.finishing]
        groups = shared_recurrences(self.methods)
        fixed = {}
        for (i, name), (j, backend) in product(enumerate(names), enumerate(self.backends)):
            if j not in open_ended:
                self.keys[name, j] = f"run {i} {j}", None
                guess = budget.fixed_seconds(plan.problem, plan.stop, self.methods[name], backend)
                fixed[f"run {i} {j}"] = Task(("run", [name], backend, None), guess)
        pool.progress.stage("runs", len(fixed) + len(groups) * len(open_ended))
        self.spent = plan.seconds
        for places, shares in self._waves(open_ended, groups):
            tasks = {}
            for (g, group), j in product(enumerate(groups), places):
                key, backend, seconds = f"finish {g} {j}", self.backends[j], shares[g]
                self.keys |= {(name, j): (key, k) for k, name in enumerate(group)}
                each = cost.RunCost.of(plan.problem, self.methods[group[-1]], backend)
                guess = min(seconds, 2 * each.running(plan.problem.size, plan.problem.size))
                tasks[key] = Task(("run", group, backend, seconds), guess)
            results = pool.results(tasks).values()
            self.spent += sum(found["seconds"] for found in results if isinstance(found, dict))
        pool.results(fixed)
        if all(isinstance(found, Failure) for found in pool.done.values()):
            (name, j), (key, _) = next(iter(self.keys.items()))
            error = pool.done[key].error
            error.add_note(f"{name} raised this in {self.backends[j].label}.")
            raise error

    def seek_drift(self, pool: Workers) -> None:
        seconds = self.drift_seconds
        if seconds is not None:
            seconds = min(seconds, (self.seconds - self.spent) / len(self.methods))
            if seconds <= 0:
                return
        tasks = {}
        for i, (name, method) in enumerate(self.methods.items()):
            cells = self._answered(pool.done, name)
            if cells:
                answers = [
                    (row.steps, None if self._drift_is_error(row, method) else cell["x"])
                    for row, cell in cells.values()
                ]
                longest = max(steps for steps, _ in answers)
                guess = cost.rounded_seconds(self.plan.problem, longest, 256)
                arguments = ("drift", [name], answers, self._last_exact_step(method), seconds)
                tasks[self._drift_key(pool.done, i, name)] = Task(
                    arguments, min(guess, (seconds or guess) / 3)
                )
        pool.progress.stage("exact arithmetic, for drift", len(tasks))
        pool.results(tasks)

    def sweep(self, done: Mapping[str, Any], *, final: bool = False) -> Sweep:
        rows: list[Row] = []
        curves: list[Curve] = []
        exact_curves, simulated, raised, said = {}, [], [], []
        for i, (name, method) in enumerate(self.methods.items()):
            drifts: dict[int, float | None] = {}
            if isinstance(found := done.get(self._drift_key(done, i, name)), dict):
                exact_curves[name] = stored_curve(found["curve"])
                simulated += [name] * found["simulated"]
                found = found["drifts"]
            if isinstance(found, list):  # the first release stored this list alone
                drifts = dict(zip(self._answered(done, name), found, strict=True))
            own_notes = {}
            for j, backend in enumerate(self.backends):
                if isinstance(cell := self._cell(done, name, j), Failure):
                    raised.append(f"{name} raised {cell.error!r} in {backend.label}.")
                    rows.append(Measured.not_run(Status.ERROR).row(name, backend, None))
                    curves.append(())
                elif cell is not None:
                    row = Row.from_dict(cell["row"])
                    known = final and self.drift and self._drift_is_error(row, method)
                    drift = row.log10_error if known else drifts.get(j, row.log10_drift)
                    rows.append(replace(row, log10_drift=drift))
                    curves.append(stored_curve(cell.get("curve", ())))
                    own_notes[backend.label] = cell.get("notes", ())
            said += merged(own_notes)
        plan, problem = self.plan, self.plan.problem
        notes = (
            plan.preface,
            *problem.notes,
            *plan.notes,
            *raised,
            *said,
            *self._caveats(rows, final),
        )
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
        )

    def _waves(
        self, places: list[int], groups: list[list[str]]
    ) -> Iterator[tuple[list[int], list[float]]]:
        """Each wave's precisions, and the seconds that each group has for one of them."""
        if not places:
            return
        problem, left = self.plan.problem, self.seconds - self.spent
        even, steps = left / (len(places) * len(groups)), most_steps(problem)
        pairs = product((self.methods[g[-1]] for g in groups), (self.backends[j] for j in places))
        if all(cost.RunCost.of(problem, *pair).running(steps, steps) <= 4 * even for pair in pairs):
            yield places, [even] * len(groups)  # an even share is ample, so all can run at once
            return
        waves = budget.Waves([self.backends[j] for j in places], self.target, left)
        # At first the likeliest to succeed has a double share: CG, unless b is inconsistent.
        weights = [1.0] * len(groups)
        weights[-1 if self.plan.finishing and self.plan.finishing.inconsistent else 0] = 2.0
        for wave, seconds in waves:
            before = self.spent
            yield [places[k] for k in wave], [seconds * weight / sum(weights) for weight in weights]
            waves.spend(self.spent - before)
            weights = [1.0] * len(groups)

    def _cell(self, done: Mapping[str, Any], name: str, j: int) -> Any:
        key, place = self.keys.get((name, j), ("", None))
        found = done.get(key)
        return found["cells"][place] if place is not None and isinstance(found, dict) else found

    def _drift_key(self, done: Mapping[str, Any], i: int, name: str) -> str:
        """A run that raised may succeed on resuming, and the stored drifts would then lack it."""
        places = range(len(self.backends))
        raised = [j for j in places if isinstance(self._cell(done, name, j), Failure)]
        return f"drift {i}" + f" without {raised}" * bool(raised)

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
        cheap = problem.size <= _MOST_FOR_THEORY and system_of(problem).facts.small_krylov(
            problem.size
        )
        return exact_steps(problem) if cheap else None

    def _drift_is_error(self, row: Row, method: Method) -> bool:
        """Whether theory says that the exact run has ended at A⁺b by this row's steps."""
        plan = self.plan
        if not plan.finishing or plan.stop.steps is not None or plan.reference is None:
            return False  # the exact run itself is cheap, or was asked for
        ends_well = plan.reference.consistent or method.gives is Gives.PSEUDO_INVERSE
        if not ends_well or row.bits is None or row.steps < (self._last_exact_step(method) or 1e99):
            return False
        spectrum = system_of(plan.problem).facts.spectrum
        one_sign = spectrum is not None and 0 in spectrum.inertia[:2] and not plan.reading.rounded
        return one_sign or not method.may_break_down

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
        if unheld := [
            row.backend for row in rows if row not in ran and row.status is Status.NON_FINITE
        ]:
            formats = listed(list(dict.fromkeys(unheld)))
            yield f"A run is left out where its input lies beyond the range of {formats}."
        if self.plan.finishing and self.plan.finishing.log10_resolution > -float("inf"):
            yield "The budget allowed A⁺b only that many digits, so a run ends when it gets there."
        if final and self.drift and any(row.log10_drift is None for row in ran):
            yield (
                "Drift is absent where exact arithmetic breaks down sooner, or where no affordable "
                "precision confirmed it."
            )
