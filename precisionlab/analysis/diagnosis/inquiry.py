"""The stages of a diagnosis, in the order of what a user needs first. They share one budget."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from precisionlab.analysis.diagnosis import attribution
from precisionlab.analysis.diagnosis.advice import Advice, Adviser
from precisionlab.analysis.diagnosis.attribution import Attribution
from precisionlab.analysis.diagnosis.call import Call
from precisionlab.analysis.diagnosis.cause import Cause
from precisionlab.analysis.diagnosis.findings import drift_level
from precisionlab.analysis.diagnosis.own_run import own_run, stops_for
from precisionlab.analysis.diagnosis.remedies import Remedies, Remedy
from precisionlab.analysis.diagnosis.search import DigitSearch
from precisionlab.analysis.digit_search import CONFIRMING_OFFSETS, digits_of
from precisionlab.backends.exact.rationals import Exact
from precisionlab.backends.floating.mpf import bits_for, digits_for
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.backends.matrices import MatrixFree
from precisionlab.errors import RangeError
from precisionlab.measure.drift_by_step import (
    ExactRun,
    drifts,
    exact_run,
    lasting_error,
    resolution,
)
from precisionlab.measure.judge import RESOLVED_BY_FLOAT64, Goal, Judge, goal_for
from precisionlab.measure.measured import Measured
from precisionlab.measure.meter import GUARD_BITS
from precisionlab.measure.provenance import versions
from precisionlab.measure.stop import DEFAULT_TARGET, Stop
from precisionlab.notes import ON_STOPPING, Kind, Note, collected
from precisionlab.problems.examination.examine import examine
from precisionlab.problems.examination.preconditioner import PRODUCTS, examine_preconditioner
from precisionlab.problems.problem import Problem, system_of
from precisionlab.problems.reference.cost import Allowance
from precisionlab.problems.reference.facts import SMALL, RankTol
from precisionlab.solvers.stopping import OWN_ENDINGS, Rule, Status

# Of the whole budget, at most. What only adds detail to a known verdict gets little.
_EXACT_SHARE, _DETAIL_SHARE, _SEARCH_SHARE, _STOP_SHARE = 0.25, 0.12, 0.3, 0.3
# A run that cannot succeed, or has a bad M, is followed only far enough to show that.
_OWN_SHARE, _SUSPECT_SHARE, _HOPELESS_SHARE = 0.55, 0.2, 0.1
_SPARE_BITS = 16  # of A⁺b beyond the run's own, on a system that is not small


class Inquiry:
    """Made by examining the system. Its three public steps are then taken in order."""

    def __init__(
        self,
        problem: Problem,
        call: Call,
        target: float | None,
        rank_tol: RankTol,
        rule: Rule | None,
        allowance: Allowance,
    ) -> None:
        level = target or call.stop.rtol or DEFAULT_TARGET
        bits = max(call.backend.finest_bits or 53, bits_for(digits_of(min(level, 0.1))))
        wanted = bits + (2 * GUARD_BITS if problem.size <= SMALL else _SPARE_BITS)
        self.given, self.examined = problem, examine(problem, rank_tol, wanted, allowance)
        self.system, reading = self.examined.structure, self.examined.reading
        self.call = call = call.with_rule(rule, self.examined.problem, self.system)
        self.method, self.M = call.method(problem), call.M(problem) if call.preconditioner else None
        goal, self.goal_notes = goal_for(call.stop, target, self.examined)
        imbalance = self.system.imbalance
        solvable = imbalance == "rounding" or not self.system.leaves_more_than(goal.level)
        gains_null_part = imbalance is not None or not call.is_bare
        up_to_null = reading.vectors is not None and solvable and gains_null_part
        kept_in = Mpmath(bits=bits + GUARD_BITS)
        self.judge = Judge(self.examined, goal, kept_in, allowance, up_to_null, self.M)
        self.hopeless = attribution.is_hopeless(call, self.judge)
        self.preconditioning = None
        if self.M is not None:
            self.preconditioning = examine_preconditioner(self.M, reading.vectors)
            allowance.charge(PRODUCTS * self.judge.M_seconds)
        self.exact = ExactRun(Measured(), None, resolution(kept_in))
        self.has_exact = self._has_searched = False
        self.remedies: list[Remedy] = []
        self._last_resort: Remedy | None = None
        self.advice: Advice | None = None
        self.digits: int | None = None
        self.digits_on_time: int | None = None
        self.search: DigitSearch | None = None

    def find_cause(self) -> None:
        M = self.preconditioning
        suspect = M is not None and (M.is_faulty or M.amplifies)
        share = _HOPELESS_SHARE if self.hopeless else _SUSPECT_SHARE if suspect else _OWN_SHARE
        with collected() as notes:
            seconds = self.judge.share(share, 0.85)
            self.own = own = own_run(self.call, self.judge, seconds, hopeless=self.hopeless)
        # Past the point where b⊥ rules the residual, its sign under M says little.
        if M and own.met_negative and not (self.hopeless or own.reached or M.amplifies):
            self.preconditioning = replace(M, definite=False)
        if self.call.backend.bits is None:
            self.exact, self.has_exact = replace(self.exact, track=own.track), True
        self._own_notes = tuple(notes)
        self.cause, self.evidence = self._attribution({note.kind for note in notes})

    def find_remedies(self) -> None:
        if self.examined.reference is None or self.system.ill_posed:
            return  # nothing can be judged, or A⁺b is not what the user wants
        if not self.own.reached:
            with suppress(RangeError):
                first = self.remedies[0] if self.remedies else None
                self.remedies = self._mending.others(first, self.judge.share(1, 0.85))
            self.remedies = self.remedies or list(filter(None, [self._last_resort]))
        elif (M := self.preconditioning) and M.endangers(
            self.judge.goal.level, self.call.backend.bits
        ):
            safer = self._mending.others(None, self.judge.share(_STOP_SHARE))
            self.remedies = [remedy for remedy in safer if "project M" in remedy.changes]
        keeps_M, goal = self._preconditioner_works, self._mending_judge.goal
        # With an inconsistent b, no run keeps M and gives A⁺b.
        if not (keeps_M and self.system.leaves_more_than(goal.level)):
            up_to_null = keeps_M and self.examined.reading.vectors is not None
            judge = replace(self.judge, goal=goal.as_an_error(), up_to_null=up_to_null)
            adviser = Adviser(judge, self.given, self.call.preconditioner if keeps_M else None)
            self.advice = self._advice(adviser)

    def compare_precisions(self) -> None:
        self._run_exactly(_DETAIL_SHARE)
        self._search_digits()
        _, *at_the_grade = stops_for(self.judge, self.call.stop)
        if self.cause is Cause.ROUNDING and at_the_grade and self.exact.track.trial:
            seconds = self.judge.share(_SEARCH_SHARE)
            self.digits_on_time = DigitSearch(self.judge, at_the_grade, seconds).fewest(self.method)

    def findings(self, notes: Sequence[Note] = ()) -> dict[str, Any]:
        """The fields of a diagnosis, as far as they are known."""
        own, exact, judge, reference = self.own, self.exact, self.judge, self.examined.reference
        facts, drift = system_of(self.examined.problem).facts, drifts(own.track, exact)
        residual, normal_residual = judge.residuals(own.track.last, judge.meter(self.call.backend))
        if own.trial.log10_error == -math.inf and not facts.threshold:
            # x is A⁺b itself, so what was measured is only the rounding of the measurement.
            residual, normal_residual = -math.inf if self.system.consistent else residual, -math.inf
        whole = own.whole_errors.get(own.trial.steps, own.trial.log10_error)
        # Where another run stopped, at other digits or settings, says nothing of the user's.
        relevant = (n.text for n in notes if n.kind not in ON_STOPPING or n in self._own_notes)
        said = (*self.examined.notes, *self.goal_notes, *relevant, *self._operator_notes())
        level = math.log10(drift_level(judge.goal.target, judge.goal.tolerance))
        return {
            "problem": self.given.name,
            "solver": self.method.name,
            "backend": self.call.backend,
            "target": judge.goal.target,
            "tolerance": judge.goal.tolerance,
            "stop": self.call.stop,
            "rank_tol": facts.threshold,
            "cause": self.cause,
            "evidence": self.evidence,
            "system": self.system,
            "preconditioning": self.preconditioning,
            "run": own.trial._replace(log10_error=whole),
            "cut_short": own.cut_short,
            "unaided": own.unaided,
            "log10_residual": residual,
            "log10_normal_residual": normal_residual,
            "exact": exact.track.trial,
            "exact_bits": exact.bits,
            "log10_resolution": exact.floor,
            "log10_lasting_error": lasting_error(judge, self.method, exact),
            "departure": next((k for k, size in drift.items() if size > level), None),
            "digits_needed": self.digits,
            "digits_for_exact_steps": self.digits_on_time,
            "remedies": tuple(self.remedies),
            "advice": self.advice,
            "reference": reference.description if reference else None,
            "notes": tuple(dict.fromkeys(said)),
            "errors": tuple((own.whole_errors or own.track.errors).items()),
            "range_errors": tuple(own.track.errors.items()) if own.whole_errors else (),
            "residuals": tuple(own.residuals.items()),
            "exact_errors": tuple((k, max(v, exact.floor)) for k, v in exact.track.errors.items()),
            "drifts": tuple(drift.items()),
            "trials": self.search.trials(self.method) if self.search else (),
            "null_vectors": self.examined.null_space,
            "versions": versions(),
        }

    def _operator_notes(self) -> Iterator[str]:
        is_operator = isinstance(system_of(self.given).matrix, MatrixFree)
        if is_operator and self.digits and not (self.own.reached or self.remedies or self.advice):
            yield (
                "The runs with more digits used the entries of A. Your operator must compute its "
                "products with those digits too, or give A as a matrix."
            )

    def _attribution(self, noted: set[Kind]) -> Attribution:
        own, system = self.own, self.system
        if own.reached:
            return Cause.NONE, "own run"
        if self.hopeless and system.imbalance == "rounding":
            self._try_another_stop()
        if self.hopeless and (system.indefinite is False or self.judge.goal.tolerance is not None):
            return Cause.METHOD, "theory"
        if (M := self.preconditioning) and (M.is_faulty or M.amplifies):
            return Cause.METHOD, "preconditioner"
        if own.trial.status in OWN_ENDINGS:
            self._try_another_stop()
            return Cause.METHOD, "stop"
        stop = None
        if not (self.hopeless or own.cut_short or own.trial.failed or system.ill_posed):
            stop = self._try_another_stop()
        self._run_exactly(_DETAIL_SHARE if stop or self.hopeless else _EXACT_SHARE)
        found = attribution.by_exact_run(self.call, self.judge, own, self.exact.track)
        if found and not (Kind.LEAK in noted and found[0] is Cause.METHOD):
            return found
        if self.hopeless or self._gathers_b_perp:
            return Cause.METHOD, "theory"
        if found := attribution.by_theory(self.call, self.judge, own, stop):
            return found
        if own.trial.status is Status.STEP_LIMIT and not own.cut_short:
            self._last_resort = self._mending.reorthogonalised(self.judge.share(_STOP_SHARE, 0.8))
            if self._last_resort:
                return Cause.ROUNDING, "reorthogonalised"
        if not own.cut_short and self._more_digits_help():
            return Cause.ROUNDING, "more digits"
        return Cause.UNKNOWN, "none"

    def _advice(self, adviser: Adviser) -> Advice | None:
        """Another method, then reorthogonalisation, and only then more digits."""
        judge, reached = adviser.judge, self.own.reached
        needed = not (reached or self.remedies)
        share = 1 if needed else _DETAIL_SHARE
        steps = self.remedies[0].steps if self.remedies else self.own.trial.steps * reached
        advice = adviser.in_hardware(steps // 2, judge.share(share, 0.6))
        if advice is None and needed:
            advice = adviser.with_remedies(judge.share(share, 0.6))
        in_software = isinstance(self.call.backend, Mpmath | Exact)
        if advice or not (needed or (reached and in_software)):
            return advice
        self._search_digits()
        rivals = DigitSearch(judge, stops_for(judge, Stop()), judge.share(share, 0.8), self.given)
        same_runs = self.call.is_bare and self.call.stop.steps is self.call.stop.rtol is None
        if self.digits and same_runs and rivals.passes(self.method, self.digits):
            return adviser.in_software(rivals, (self.method.name, self.digits))
        return adviser.in_software(rivals, None)

    def _try_another_stop(self) -> Remedy | None:
        with suppress(RangeError):  # A or b is beyond float64
            if stop := self._mending.another_stop(self.judge.share(_STOP_SHARE, 0.5)):
                self.remedies = [stop]
                return stop
        return None

    def _run_exactly(self, share: float) -> None:
        in_floats = self.judge.M_takes_only_floats or self.judge.works_in_floats_only
        if not (self.has_exact or in_floats):
            seconds = self.judge.share(share, 0.6)
            self.exact = exact_run(self.judge, self.method, self.call.stop, seconds)
            self.has_exact = True

    def _more_digits_help(self) -> bool:
        self.search = search = self._new_search()
        bits = self.call.backend.bits
        return bits is not None and any(
            search.passes(self.method, times * digits_for(bits)) for times in (2, 4, 8)
        )

    def _search_digits(self) -> None:
        """Once, and only where digits can matter and a whole search is likely to fit."""
        if self.digits or self.cause in (Cause.METHOD, Cause.BREAKDOWN) or self._has_searched:
            return
        self._has_searched, search = True, self._new_search()
        search.runs.update(self.search.runs if self.search else {})
        steps = min(self.own.trial.steps, self.system.size)
        if self.examined.reference is not None and search.affords(self.method, steps):
            bits, self.search = self.call.backend.bits, search
            enough = (
                digits_for(bits) + max(CONFIRMING_OFFSETS) if self.own.reached and bits else None
            )
            self.digits = search.fewest(self.method, enough)

    def _new_search(self) -> DigitSearch:
        share = _DETAIL_SHARE if self.own.reached or self.remedies else _SEARCH_SHARE
        stops = stops_for(self.judge, self.call.stop)
        return DigitSearch(self.judge, stops, self.judge.share(share, 0.7))

    @property
    def _gathers_b_perp(self) -> bool:
        """For a user's solver, of which theory says nothing."""
        meter = self.judge.meter(self.call.backend)
        x = None if self.call.plain.built_in else meter.lift(self.own.track.last)
        return x is not None and meter.errs_along_b_perp(x)

    @property
    def _preconditioner_works(self) -> bool:
        if self.preconditioning is None or self.preconditioning.is_faulty:
            return False
        dropped = any(
            {"jacobi", "equilibrate", "no preconditioner"} & set(r.changes) for r in self.remedies
        )
        return self.own.reached or (bool(self.remedies) and not dropped)

    @cached_property
    def _mending_judge(self) -> Judge:
        """A tolerance is no goal for a remedy if it misled, or if float64 cannot meet it."""
        judge, trial = self.judge, self.own.trial
        if (tolerance := judge.goal.tolerance) is None:
            return judge
        misled = trial.status is Status.SOLVED and not (self.own.reached or self.hopeless)
        if misled or tolerance < 10 * RESOLVED_BY_FLOAT64:
            return replace(judge, goal=Goal(min(max(tolerance, DEFAULT_TARGET), 0.01)))
        return judge

    @cached_property
    def _mending(self) -> Remedies:
        return Remedies(self.call, self._mending_judge, self.own, self.preconditioning)
