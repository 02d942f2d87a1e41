"""Drift: the distance from what the same solver gives after the same steps in exact arithmetic.

Where an exact run is too dear, shadow runs at ever higher precision stand in for it.
"""

from collections.abc import Iterator, Sequence

from precisionlab.backends.base import Backend, Vector
from precisionlab.backends.exact import Exact
from precisionlab.backends.multiprecision import Mpmath
from precisionlab.backends.packing import unpack
from precisionlab.errors import InputError
from precisionlab.measure.cost import exact_run_seconds, rounded_seconds
from precisionlab.measure.meter import GUARD_BITS, log10_distance
from precisionlab.measure.run import Stop, advance
from precisionlab.problems.problem import Problem, system_of
from precisionlab.solvers.driver import Step
from precisionlab.solvers.registry import Method
from precisionlab.solvers.stopping import FAILURES

_EXACT_SECONDS = 1.5
# An unknown method's numbers may triple in length at each step, as steepest descent's do.
_EXACT_STEPS_OF_UNKNOWN_METHOD = 5
_SHADOW_SECONDS = 20
_MOST_SHADOW_BITS = 2**15
# A drift counts once two shadows agree with each other this many digits past it.
_CONFIRMING_DIGITS = 6


def measure_drifts(
    problem: Problem, method: Method, answers: Sequence[tuple[int, str]], bits: int
) -> list[float | None]:
    """log10 drift of each (steps, packed answer), from runs of at most `bits` bits.

    None where it could not be confirmed, or exact arithmetic breaks down before those steps.
    """
    wanted = {steps for steps, _ in answers}
    if exact_is_affordable(problem, method, max(wanted)):
        try:
            exact = answers_at(problem, method, Exact(), wanted)
        except (InputError, TypeError, AttributeError):
            pass  # a user's solver may take square roots, in any of several ways
        else:
            return _distances(answers, exact, Mpmath(bits=bits + GUARD_BITS))

    drifts: list[float | None] = [None] * len(answers)
    coarse: dict[int, Vector] = {}
    for backend in shadow_precisions(problem, max(wanted), bits):
        fine = answers_at(problem, method, backend, wanted)
        doubt = {
            k: log10_distance(backend.convert(coarse[k]), fine[k]) for k in fine if k in coarse
        }
        if doubt:
            distances = _distances(answers, fine, backend)
            for place, ((k, _), drift) in enumerate(zip(answers, distances, strict=True)):
                if drift is not None and k in doubt and doubt[k] <= drift - _CONFIRMING_DIGITS:
                    drifts[place] = drift
            if all(
                drift is not None or k not in fine
                for drift, (k, _) in zip(drifts, answers, strict=True)
            ):
                break
        coarse = fine
    return drifts


def exact_is_affordable(problem: Problem, method: Method, steps: int) -> bool:
    if method.exact is None or not system_of(problem).is_rational:
        return False
    if not method.terminates and steps > _EXACT_STEPS_OF_UNKNOWN_METHOD:
        return False
    return exact_run_seconds(problem, min(steps, problem.size)) <= _EXACT_SECONDS


def shadow_precisions(problem: Problem, steps: int, bits: int) -> Iterator[Mpmath]:
    """Two precisions above `bits`, then doublings for as long as they are affordable."""
    yield Mpmath(bits=bits + GUARD_BITS // 2)
    bits += 3 * GUARD_BITS // 2
    budget = max(_SHADOW_SECONDS, 3 * rounded_seconds(problem, steps, bits))
    most = max(_MOST_SHADOW_BITS, 4 * bits)
    while rounded_seconds(problem, steps, bits) <= budget and bits <= most:
        yield Mpmath(bits=bits)
        bits *= 2


def answers_at(
    problem: Problem, method: Method, backend: Backend, wanted: set[int]
) -> dict[int, Vector]:
    """The answers after each wanted number of steps. Past termination the answer stays put."""
    answers: dict[int, Vector] = {}

    def keep(step: Step) -> None:
        if step.number in wanted and step.answer is not None:
            answers[step.number] = step.answer

    limit = max(wanted)
    if (
        method.terminates
        and problem.rank_tol is None
        and (last := exact_steps(problem)) is not None
    ):
        limit = min(limit, last)
    ending = advance(problem, method, backend, Stop(limit), keep)
    broke_down = ending.status in FAILURES
    return answers if broke_down else {k: ending.x for k in wanted if k > ending.steps} | answers


def exact_steps(problem: Problem) -> int | None:
    """The steps after which exact CG and CR end; None if the grade is not affordable."""
    try:
        return problem.grade - (not problem.consistent)
    except InputError:
        return None


def _distances(
    answers: Sequence[tuple[int, str]], targets: dict[int, Vector], backend: Backend
) -> list[float | None]:
    lifted = {steps: backend.convert(target) for steps, target in targets.items()}
    return [
        log10_distance(backend.vector(unpack(packed)), lifted[steps]) if steps in lifted else None
        for steps, packed in answers
    ]
