"""What the precision of its entries says of a matrix, in sentences."""

import math

from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.problems.data_precision import FLOAT64_ROUNDOFF
from precisionlab.problems.problem import Problem, system_of
from precisionlab.problems.reference import Reference
from precisionlab.problems.reference.null_space import Reading
from precisionlab.report.words import counted, rough

_FORMATS = {FLOAT64_ROUNDOFF: "float64", 2.0**-24: "float32", 2.0**-11: "float16"}
# Rows that differ in size by this many digits cost CG thousands of times the steps.
BADLY_SCALED = 6
_CANCELLED_DIGITS = 3  # ‖A‖‖x‖/‖b‖ for a smooth x on a modest mesh
_MOST_ENTRIES_FOR_A_NOTE = 2_000_000


def reading_notes(
    problem: Problem, reading: Reading, reference: Reference | None
) -> tuple[str | None, tuple[str, ...]]:
    """What must come before any result, and what may follow it."""
    copies, notes = 1 + system_of(problem).is_complex, []
    facts, preface = system_of(problem).facts, None
    if reading.drops:
        count = (reading.nullity or 0) // copies
        size = "up to " * (count > 1) + rough(math.log10(reading.level))
        them = f"{counted(count, 'eigenvalue')} of {size}·‖A‖"
        given = facts.null_space is not None
        cause = "by the given null space" if given else f"to {rounding_of(reading.roundoff)}"
        preface = f"A is singular {cause}: {them} {'is' if count == 1 else 'are'} taken as zero."
        notes.append(
            "The solvers run on A as given, so each levels off where more digits no longer help. "
            f"Errors below {rough(reading.log10_floor)} are finer than the data. "
            + "To take A literally, give rank_tol=0."
            * (not given)
        )
    elif reading.ill_posed:
        preface = _ill_posed(reading, copies)
    elif reading.gave_up and reference and facts.roundoff and facts.rank_tol is None:
        preface = (
            "A is taken literally, as its null space was too expensive to find; "
            "if A is singular to rounding, give null_space."
        )
    elif reading.nullity:
        notes.append(f"A is singular, of nullity {reading.nullity // copies:,}.")
    elif scaled := _badly_scaled(reading):
        notes.append(scaled)
    if reference is not None and not reference.consistent:
        share = log10_outside(problem, reference)
        slight = reading.drops and is_rounding(share, reading)
        state = "in the range of A but for rounding" if slight else "not in the range of A"
        notes.append(f"b is {state}: ‖b⊥‖/‖b‖ = {rough(share)}.")
    return preface, tuple(note.strip() for note in notes)


def log10_outside(problem: Problem, reference: Reference) -> float:
    """‖b⊥‖/‖b‖."""
    if reference.consistent:
        return -math.inf
    vector = Mpmath(bits=64).vector
    return vector(reference.b_perp).log10_norm() - vector(system_of(problem).rhs).log10_norm()


def is_rounding(log10_share: float, reading: Reading) -> bool:
    """Whether ‖b⊥‖/‖b‖ is no more than rounding leaves in a b that was computed as Ax."""
    return log10_share < math.log10(max(reading.noise, FLOAT64_ROUNDOFF)) + _CANCELLED_DIGITS


def literal_note(problem: Problem) -> str | None:
    """For an analysis that takes A literally although the user has not asked for that."""
    system = system_of(problem)
    facts, copies = system.facts, 1 + system.is_complex
    if (
        facts.flat is not None
        or not facts.roundoff
        or system.matrix.work > _MOST_ENTRIES_FOR_A_NOTE
    ):
        return None
    if (reading := facts.reading).ill_posed:
        return _ill_posed(reading, copies)
    if not reading.drops:
        return _badly_scaled(reading)
    count = math.ceil(reading.rounded / copies)
    which, them = ("1 eigenvalue is", "it") if count == 1 else (f"{count} eigenvalues are", "them")
    return (
        f"A is singular only to rounding: {which} not zero but at most "
        f"{rough(math.log10(reading.level))}·‖A‖, which can make A⁺b huge; "
        f'give rank_tol="auto" to treat {them} as zero.'
    )


def rounding_of(roundoff: float) -> str:
    if name := _FORMATS.get(roundoff):
        return f"the rounding of its {name} entries"
    return f"the {round(math.log10(5 / roundoff))} digits of its entries"


def _ill_posed(reading: Reading, copies: int) -> str:
    count = math.ceil(reading.rounded / copies)
    return (
        f"The problem is ill-posed: {counted(count, 'eigenvalue')} of A "
        f"{'is' if count == 1 else 'are'} "
        f"zero to {rounding_of(reading.roundoff)}, with no clear gap above. Errors are measured "
        "from the literal A⁺b, which that rounding decides, so a useful answer needs "
        "regularisation."
    )


def _badly_scaled(reading: Reading) -> str | None:
    if reading.condition is None or reading.rounded or reading.log10_spread < BADLY_SCALED:
        return None
    condition = (
        f"{reading.condition:.0f}"
        if reading.condition < 100
        else rough(math.log10(reading.condition))
    )
    return (
        f"A is badly scaled: its rows differ in size by {rough(reading.log10_spread)}, and its "
        f"condition number is about {condition} after equilibration."
    )
