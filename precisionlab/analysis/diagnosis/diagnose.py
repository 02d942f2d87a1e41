"""From a run that may have failed to its cause."""

import math
from collections.abc import Sequence
from functools import partial

from precisionlab.analysis.data_notes import literal_note
from precisionlab.analysis.diagnosis.advice import (
    cheapest_in_hardware,
    cheapest_in_software,
)
from precisionlab.analysis.diagnosis.cause import Cause
from precisionlab.analysis.diagnosis.exact_run import (
    ExactRun,
    drifts,
    exact_run,
    lasting_error,
    must_succeed,
    resolution,
)
from precisionlab.analysis.diagnosis.result import Diagnosis
from precisionlab.analysis.diagnosis.search import DigitSearch, stops_for
from precisionlab.analysis.diagnosis.structure import structure_of
from precisionlab.analysis.digit_search import CONFIRMING_OFFSETS, digits_of
from precisionlab.backends.base import Backend
from precisionlab.backends.mpf import bits_for, digits_for
from precisionlab.backends.multiprecision import Mpmath
from precisionlab.backends.registry import resolve_backend
from precisionlab.errors import InputError
from precisionlab.measure.cost import refuse_long_exact_run
from precisionlab.measure.measured import Measured, measure, stride_for
from precisionlab.measure.meter import GUARD_BITS, Meter, reference_for
from precisionlab.measure.provenance import versions
from precisionlab.measure.records import Trial
from precisionlab.measure.stop import DEFAULT_TARGET, Stop, checked_target
from precisionlab.problems.problem import Problem, require_problem, system_of
from precisionlab.solvers.registry import Method, Solver, resolve_solver
from precisionlab.solvers.stopping import Status

# Estimated seconds: for each run that stands in for the exact one, and for each search in all.
_SHADOW_SECONDS = 3.0
_SHADOW_SECONDS_IF_REACHED = 1.0
_SEARCH_SECONDS = 30.0
_SIDE_SEARCH_SECONDS = 4.0


def diagnose(
    problem: Problem,
    solver: Solver = "cg",
    backend: Backend | str = "float64",
    target: float = DEFAULT_TARGET,
    *,
    steps: int | None = None,
    rtol: float | None = None,
) -> Diagnosis:
    """Say whether a run reaches an error of `target`; if not, why not, and what would.

    The run is `run(problem, solver, backend, steps=steps, rtol=rtol)`. So by default it goes on
    until the precision is used up, past the grade if need be, as a real program would. If that
    misses but the steps of exact arithmetic do not, the target counts as reached, and it says so.

    >>> import precisionlab as pl
    >>> problem = pl.gallery.diagonal(100, zeros=60)
    >>> [str(pl.diagnose(problem, solver).cause) for solver in ("cg", "cg_pinv", "cr_pinv")]
    ['method', 'rounding', 'none']
    """
    require_problem(problem)
    method, arithmetic = resolve_solver(solver), resolve_backend(backend)
    target, stop = checked_target(target), Stop(steps, rtol)
    method.recurrence(arithmetic)  # refuses an impossible pair before any work is done
    if arithmetic.bits is None and steps is None:
        refuse_long_exact_run(
            problem, "diagnose a rounded back end, or give steps to go ahead anyway"
        )
    kept_in = Mpmath(
        bits=max(arithmetic.finest_bits or 53, bits_for(digits_of(target))) + GUARD_BITS
    )
    reference, system = reference_for(problem, kept_in.bits), structure_of(problem)

    stops = stops_for(problem, stop)
    own, unaided = _own_run(problem, method, arithmetic, stops, target, kept_in)
    assert own.trial is not None
    reached = own.trial.reaches(target)
    if arithmetic.bits is None:
        exact = ExactRun(own, None, resolution(kept_in))
    else:
        seconds = _SHADOW_SECONDS_IF_REACHED if reached else _SHADOW_SECONDS
        exact = exact_run(problem, method, stop, kept_in, seconds)
    lasting = lasting_error(problem, method, system, exact, kept_in)
    cause = Cause.NONE if reached else _cause(own, exact.track, lasting, target)
    if cause is Cause.UNKNOWN and reference and must_succeed(problem, method, system, stop):
        cause = Cause.ROUNDING

    search = DigitSearch(problem, target, stops, _SEARCH_SECONDS)
    digits = digits_on_time = advice = None
    if reference and cause in (Cause.NONE, Cause.ROUNDING, Cause.UNKNOWN):
        enough = digits_for(arithmetic.bits) if reached and arithmetic.bits else None
        digits = search.fewest(method, enough and enough + max(CONFIRMING_OFFSETS))
        if cause is Cause.UNKNOWN and _more_digits_help(search.trials(method), arithmetic, target):
            cause = Cause.ROUNDING
    trials = search.trials(method)
    if cause is Cause.ROUNDING and len(stops) > 1 and exact.track.trial:
        on_time = DigitSearch(problem, target, stops[1:], _SIDE_SEARCH_SECONDS)
        digits_on_time = on_time.fewest(method)
    if reference:
        known = (
            (method.name, digits) if digits and stop == Stop() and isinstance(solver, str) else None
        )
        rivals = DigitSearch(problem, target, stops_for(problem, Stop()), _SEARCH_SECONDS)
        rivals.runs.update(search.runs if known else {})
        advice = cheapest_in_hardware(problem, target, 2 * own.trial.steps)
        advice = advice or cheapest_in_software(rivals, known)

    drift = drifts(own, exact)
    residuals = _residuals(problem, own, kept_in)
    if own.trial.log10_error == -math.inf and not system_of(problem).facts.threshold:
        # x is A⁺b itself, so what was measured is only the rounding of the measurement.
        residuals = (-math.inf if system.consistent else residuals[0], -math.inf)
    return Diagnosis(
        problem=problem.name,
        solver=method.name,
        backend=arithmetic,
        target=target,
        stop=stop,
        rank_tol=system_of(problem).facts.threshold,
        cause=cause,
        system=system,
        run=own.trial,
        unaided=unaided,
        log10_residual=residuals[0],
        log10_normal_residual=residuals[1],
        exact=exact.track.trial,
        exact_bits=exact.bits,
        log10_resolution=exact.floor,
        log10_lasting_error=lasting,
        departure=next((k for k, size in drift.items() if size > math.log10(target)), None),
        digits_needed=digits,
        digits_for_exact_steps=digits_on_time,
        advice=advice,
        reference=reference.description if reference else None,
        notes=tuple(note for note in (*problem.notes, literal_note(problem)) if note),
        errors=tuple(own.errors.items()),
        exact_errors=tuple((k, max(size, exact.floor)) for k, size in exact.track.errors.items()),
        drifts=tuple(drift.items()),
        trials=trials,
        versions=versions(),
    )


def _cause(own: Measured, exact: Measured, lasting: float | None, target: float) -> Cause:
    """What the exact run says of a run that missed."""

    def passes_through(run: Measured) -> bool:
        return run.best is not None and run.best[1] <= math.log10(target)

    if exact.trial and exact.trial.reaches(target):
        return Cause.ROUNDING
    # With a b⊥ below the target, exact CG reaches it first, and leaves it only much later.
    if passes_through(exact) and not passes_through(own):
        return Cause.ROUNDING
    if exact.trial and exact.trial.status is Status.BREAKDOWN:
        return Cause.BREAKDOWN
    if exact.trial and exact.trial.log10_error is not None:
        return Cause.METHOD
    return Cause.METHOD if lasting is not None and lasting > math.log10(target) else Cause.UNKNOWN


def _more_digits_help(trials: Sequence[tuple[int, Trial]], backend: Backend, target: float) -> bool:
    """Whether the most digits tried reach the target, and are more than the run's."""
    return any(
        trial.reaches(target) and bits_for(digits) > (backend.bits or math.inf)
        for digits, trial in trials[-1:]
    )


def _own_run(
    problem: Problem,
    method: Method,
    backend: Backend,
    stops: list[Stop],
    target: float,
    kept_in: Mpmath,
) -> tuple[Measured, Trial | None]:
    """The run under the first stop. If only the second serves: that, and how the first ended."""
    watched = partial(
        measure, problem, method, backend, stride=stride_for(problem), kept_in=kept_in
    )
    first = watched(stops[0])
    assert first.trial is not None
    if len(stops) > 1 and first.errors and not first.trial.reaches(target):
        second = watched(stops[1])
        if second.trial and second.trial.reaches(target):
            return second, first.trial
    return first, None


def _residuals(
    problem: Problem, own: Measured, backend: Mpmath
) -> tuple[float | None, float | None]:
    if own.last is None:
        return None, None
    try:
        meter = Meter(problem, backend, None)
        r = meter.residual(own.last)
        return meter.over_b(r), meter.product_over_Ab(r)
    except InputError:  # a matrix-free operator may work in float64 alone
        return None, None
