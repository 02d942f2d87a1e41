"""Which runs a sweep makes, and in which order.

What the user names is all run. Otherwise one pilot run, at float64's precision, tells whether the
usual precisions are within reach. If they are not, the sweep climbs a short ladder: one solver, at
the cheap precisions first, and then as high as the budget allows.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import product

from precisionlab.analysis.digit_search import digits_of
from precisionlab.analysis.sweeps.rows import bracket
from precisionlab.analysis.sweeps.runs import Group, PlannedRun, Runs
from precisionlab.backends.base import Backend
from precisionlab.backends.floating.mpf import bits_for
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.measure import sharing
from precisionlab.measure.records import At, Row
from precisionlab.measure.stop import DEFAULT_TARGET
from precisionlab.problems.budget import Budget
from precisionlab.solvers.stopping import FAILURES

USUAL_DIGITS = range(8, 65, 8)
# The most that the engine computes on doubles, at a third of the cost of 16 digits.
PILOT_DIGITS = 15
_FEWEST_RUNGS = 4  # precisions that make a line worth drawing; a judgement
_WIDEST_STRIDE = 3  # between the cheap precisions, so that the lowest is about float32
_LOWEST_STAND_IN = PILOT_DIGITS - _FEWEST_RUNGS  # the four below the pilot always leave a choice
# Pilot runs that three widely spaced rungs may cost. Empirical: rounding can treble their steps.
_ROOM_FOR_DELAY = 8


@dataclass
class Ladder:
    """Chooses the runs that go on until they have finished.

    Attributes:
        lead, scaled: As in `DefaultSolvers`.
        judge_up_to: Makes A⁺b fine enough for so many bits, and returns how many it can judge.
        aside: Runs that make no row, as they served only to choose others.
        bisections: Runs that make no row, but narrow a bracket.
    """

    runs: Runs
    target: float
    lead: Group
    scaled: Group
    judge_up_to: Callable[[int], float]
    aside: list[PlannedRun] = field(default_factory=list)
    bisections: list[PlannedRun] = field(default_factory=list)

    def run_named(self, backends: Sequence[Backend]) -> None:
        """Every solver in each. Where no estimate says that a run fits, it has half of the rest."""
        runs = self.runs
        order = sorted(backends, key=lambda backend: _unlikeliness(backend, self.target))
        waiting = runs.make_affordable(_each(runs.groups, order))
        spare = _each([self.scaled], order) if self.scaled else []
        while waiting:
            first = [run for run in waiting if run.backend == waiting[0].backend]
            share = 1 if len(first) == len(waiting) else 1 / 2
            runs.make(dict.fromkeys(first, share * runs.budget.left / len(first)))
            if spare and not any(map(runs.has_finished, runs.keys)):
                waiting, spare = [*spare, *waiting], []
            self._announce(waiting)
            waiting = runs.make_affordable(waiting)
        runs.try_again()

    def run_unnamed(self) -> None:
        runs = self.runs
        groups = [self.lead] if self.lead else runs.groups
        pilots = self._pilots(groups)
        usual = _each(runs.groups, _precisions(USUAL_DIGITS))
        if self._are_in_reach(usual, pilots):
            self.aside += pilots
            # The lowest precisions of the lead go first, as they give its answer.
            leads = {name for group in groups for name in group}
            low = usual[: _FEWEST_RUNGS * len(runs.groups)]
            self._climb([*(run for run in low if leads & set(run.group)), *usual])
        else:
            self._climb_short_ladder(groups)
        if not (self.scaled and self._has_a_line(self.scaled)):  # which has given the answer
            runs.try_again()
        if all(map(runs.has_finished, usual)):
            self.aside = [run for run in runs.keys if run not in usual]
        elif not self.swept():
            self.aside = []

    def bisect(self, budget: Budget) -> None:
        """Narrow each solver's count of digits, for as long as the runs fit in `budget`."""
        swept = self.swept()
        while wanted := [run for run in self._midpoints() if run not in (*swept, *self.bisections)]:
            self.bisections += wanted
            if self.runs.make_affordable(wanted, budget):
                return

    def swept(self) -> list[PlannedRun]:
        """The runs that make the rows."""
        return [run for run in self.runs.keys if run not in (*self.aside, *self.bisections)]

    def _pilots(self, groups: Sequence[Group]) -> list[PlannedRun]:
        """One that has a rival is cut off once it is too slow to climb the ladder."""
        pilots = _each(groups, _precisions([PILOT_DIGITS]))
        has_a_rival = len(groups) > 1 or self.scaled not in ((), *groups)
        shares = _FEWEST_RUNGS + len(pilots) if has_a_rival else 1
        self.runs.make(dict.fromkeys(pilots, self.runs.budget.left / shares))
        return pilots

    def _are_in_reach(self, usual: list[PlannedRun], pilots: list[PlannedRun]) -> bool:
        """By a hopeful estimate, so the runs at the top may still be left out."""
        runs = self.runs
        made = {pilot.group: pilot for pilot in pilots if runs.rows(pilot)}
        if not all(map(runs.has_finished, made.values())):
            return False
        if not made:  # the user's solvers raised an exception, which the rows will report
            return True
        first = next(iter(made.values()))
        seconds = 0.0
        for run in usual:
            pilot = made.get(run.group, first)
            # Empirical: a delay falls at least as the square root of the digits rises.
            finer = max((run.backend.bits or 0) / (pilot.backend.bits or 1), 1)
            seconds += runs.seconds_like(run, pilot) / (finer**0.5 if runs.is_delayed(pilot) else 1)
        return seconds <= runs.budget.left

    def _climb_short_ladder(self, groups: Sequence[Group]) -> None:
        runs = self.runs
        self._descend(groups)
        others = self._worth_comparing(self.lead) if self.lead else []
        if self.scaled and not any(map(self._has_a_line, groups)):
            self._pilots([self.scaled])
            self._descend([self.scaled])
            if self._finished(self.scaled):
                groups, others = [self.scaled, *groups], []
        enough = [run for group in groups for run in self._rung_for_the_target(group)]
        self._climb([*enough, *_each(groups, _precisions([24, 32]))])
        cheap = {row.digits or 0 for row in self._finished(groups[0])}
        cheap_first = sorted((count for count in cheap if count <= PILOT_DIGITS), reverse=True)
        runs.make_affordable(_each(others, _precisions(cheap_first)))
        # 8 and 16 digits add little to the cheap precisions, so they come last.
        self._climb(_each([*groups, *others], _precisions([*USUAL_DIGITS[2:], 16, 8])))

    def _climb(self, wanted: list[PlannedRun]) -> None:
        """With A⁺b to no more digits than the runs that may be affordable need."""
        runs, left = self.runs, self.runs.budget.left
        wanted = [run for run in dict.fromkeys(wanted) if run not in runs.keys]
        hopeful = [run for run in wanted if (runs.expected(run) or 0) <= left]
        most = self.judge_up_to(max((run.backend.bits or 0 for run in hopeful), default=0))
        for run in runs.make_affordable(r for r in hopeful if (r.backend.bits or 0) <= most):
            if runs.expected(run) is None:  # as every run so far has raised an exception
                runs.make({run: runs.budget.left / 2})

    def _worth_comparing(self, lead: Group) -> list[Group]:
        """Where Ax = b has a solution, the default solvers all take about CG's steps."""
        finishing = self.runs.plan.finishing
        is_inconsistent = finishing is not None and finishing.inconsistent
        return [group for group in self.runs.groups if is_inconsistent and lead[0] not in group]

    def _descend(self, groups: Sequence[Group]) -> None:
        """Below the pilots. Where a rung cannot be finished, those nearest the pilot stand in."""
        runs = self.runs
        runs.make_affordable(run for group in groups for run in self._cheap_rungs(group))
        for group, digits in product(groups, range(PILOT_DIGITS - 1, _LOWEST_STAND_IN - 1, -1)):
            if 0 < len({row.bits for row in self._finished(group)}) < _FEWEST_RUNGS:
                runs.make_affordable(_each([group], _precisions([digits])))

    def _cheap_rungs(self, group: Group) -> list[PlannedRun]:
        """The lowest keeps two correct digits, since a run with none is slow."""
        pilot = self._finished(group)
        if not pilot:
            return []
        spare_digits = -_least_error(pilot) - 2
        stride = int(min(max(spare_digits / (_FEWEST_RUNGS - 1), 1), _WIDEST_STRIDE))
        seconds = self.runs.expected(PlannedRun(group, Mpmath(digits=PILOT_DIGITS))) or 0
        if self.runs.budget.left < _ROOM_FOR_DELAY * seconds:
            stride = 1
        return _each(
            [group], _precisions(PILOT_DIGITS - k * stride for k in range(1, _FEWEST_RUNGS))
        )

    def _rung_for_the_target(self, group: Group) -> list[PlannedRun]:
        """The usual precision that should reach it, if the correct digits grow in proportion."""
        rows = self._finished(group)
        if not rows or any(row.reaches(self.target, "best") for row in rows):
            return []
        needed = PILOT_DIGITS * digits_of(self.target or 1e-300) / max(-_least_error(rows), 1)
        return _each([group], _precisions([d for d in USUAL_DIGITS if d >= needed][:1]))

    def _has_a_line(self, group: Group) -> bool:
        """Whether enough of its runs finished, and got somewhere."""
        rows = [row for row in self._finished(group) if row.status not in FAILURES]
        return len({row.bits for row in rows}) >= _FEWEST_RUNGS and _least_error(rows) < -2

    def _finished(self, group: Group) -> list[Row]:
        own = (run for run in self.runs.keys if run.group == group)
        return [row for run in own for row in self.runs.rows(run) if row.finished]

    def _midpoints(self) -> list[PlannedRun]:
        """The middle of each bracket that is closed, and wider than a digit."""
        runs, swept, middles = self.runs, self.swept(), []
        for group in dict.fromkeys(run.group for run in swept):
            for solver in group:
                rows, narrowing = (
                    [row for run in made for row in runs.rows(run) if row.solver == solver]
                    for made in (swept, self.bisections)
                )
                for at in _PLACES:
                    failed, reached = bracket(rows, narrowing, self.target, at)
                    low, high = (row.digits if row else None for row in (failed, reached))
                    if low and high and high - low > 1:
                        middles.append(PlannedRun(group, Mpmath(digits=(low + high) // 2)))
        return list(dict.fromkeys(middles))

    def _announce(self, waiting: Iterable[PlannedRun]) -> None:
        runs = self.runs
        estimates = [runs.expected(run) for run in waiting if run not in runs.keys]
        seconds = sum(math.inf if each is None else each for each in estimates)
        if seconds < math.inf:
            sharing.announce("its other runs", min(seconds, runs.budget.left), runs.pool.progress)


_PLACES: tuple[At, At] = ("best", "end")


def _each(groups: Sequence[Group], backends: Iterable[Backend]) -> list[PlannedRun]:
    return [PlannedRun(group, backend) for backend in backends for group in groups]


def _precisions(digits: Iterable[int]) -> list[Backend]:
    return [Mpmath(digits=count) for count in digits]


def _least_error(rows: Iterable[Row]) -> float:
    """As log10; that of x = 0 if none is known."""
    return min((row.log10_best_error or 0 for row in rows), default=0)


def _unlikeliness(backend: Backend, target: float) -> tuple[bool, float]:
    """With twice the target's digits, both CG and CR usually just get there. Fewer seldom do."""
    digits, bits = 2 * digits_of(target or DEFAULT_TARGET), backend.bits or math.inf
    is_too_coarse = bits < bits_for(digits - 1)  # so that float64 counts as 16 digits
    return is_too_coarse, abs(bits - bits_for(digits))
