"""What is wrong with a system or its preconditioner, in the words of someone who assembled it."""

import math
from collections.abc import Iterator

from precisionlab.analysis.diagnosis.cause import Cause
from precisionlab.analysis.diagnosis.findings import Findings
from precisionlab.problems.examination.sentences import BADLY_SCALED, rounding_of
from precisionlab.problems.examination.structure import NEARLY_SINGULAR, Structure
from precisionlab.report.words import counted, rough

_IMBALANCES = {
    "rounding": "which is the size of rounding error",
    "tolerance": "which is the size of float32's rounding or of an inner solver's tolerance",
    "discretisation": "which is small enough to be a discretisation error",
    "real": "which is a real imbalance in b, and not a rounding or discretisation error",
}


def faults(found: Findings) -> list[str]:
    """The sentences that open a verdict. The likeliest reason for a failure is the first."""
    system, missed = found.system, found.cause is not Cause.NONE
    of_A = [*_singularity(found), *_signs(found)]
    if missed and not system.ill_posed:
        scaling = list(bad_scaling(system))
        of_A = [*scaling, *of_A] if system.penalised and not system.singular else [*of_A, *scaling]
        of_A = of_A or list(_ill_conditioning(system))
    of_M = list(_of_preconditioner(found))
    return [*of_M, *of_A] if found.evidence == "preconditioner" else [*of_A, *of_M]


def has_no_solution(found: Findings) -> bool:
    """Whether b⊥ is large enough to matter to this run."""
    system = found.system
    if system.imbalance == "rounding" and found.cause is Cause.NONE:
        return False
    if system.log10_inconsistency is None:
        return system.consistent is False
    return system.leaves_more_than(found.target if found.tolerance is None else found.tolerance)


def is_lucky(found: Findings) -> bool:
    """Whether the run succeeded with an M under which other rounding errors could make it fail."""
    M, level = found.preconditioning, found.tolerance or found.target
    return found.cause is Cause.NONE and M is not None and M.endangers(level, found.backend.bits)


def bad_scaling(system: Structure) -> Iterator[str]:
    if (system.log10_spread or 0) < BADLY_SCALED:
        return
    if system.penalised:
        rows = f"{counted(system.penalised, 'row')} {'is' if system.penalised == 1 else 'are'}"
        how = f", as by a penalty: {rows} up to {rough(system.log10_spread)} times the others"
    else:
        how = f": its rows differ in size by a factor of {rough(system.log10_spread)}"
    yield f"A is badly scaled{how}."


def _singularity(found: Findings) -> Iterator[str]:
    system = found.system
    if system.ill_posed:
        yield (
            "The problem is ill-posed, and needs regularisation: the eigenvalues of A fall to the "
            "rounding of its entries with no gap, so that rounding decides A⁺b."
        )
        return
    if not system.singular:
        return
    facts = _null_space(system)
    share = f"‖b⊥‖/‖b‖ = {share_of(system)}"
    source = f", {_IMBALANCES[system.imbalance]}" if system.imbalance else ""
    if system.imbalance != "rounding" and any("b is random" in note for note in found.notes):
        source = "; no b was given, so it is a random one"
    if system.consistent is None:
        yield f"A is singular{facts}."
    elif has_no_solution(found) and system.imbalance == "rounding":
        yield f"A is singular{facts}."
        yield f"More accuracy is asked for than b has: {share}{source}."
    elif has_no_solution(found):
        yield f"Ax = b has no solution: b is inconsistent, and A is singular{facts}."
        if system.log10_inconsistency is not None:
            yield f"The part of b outside the range of A is {share}{source}."
    elif system.imbalance in (None, "rounding"):
        yield f"A is singular{facts}, and b is in its range."
    else:
        yield f"A is singular{facts}, and b is in its range but for {share}."


def share_of(system: Structure) -> str:
    share = system.log10_inconsistency
    return f"{10**share:.2g}" if share is not None and share > -2 else rough(share)


def _null_space(system: Structure) -> str:
    coarse = system.roundoff and system.roundoff in (2.0**-24, 2.0**-11)
    how = f" to {rounding_of(system.roundoff)}" if system.roundoff and coarse else ""
    if system.rough_nullity:
        return f"{how}, with a nullity of roughly {system.rough_nullity:,}"
    if system.nullity is None:
        return how
    looks = f" ({system.null_vectors})" if system.null_vectors else ""
    return f"{how}, with nullity {system.nullity:,}{looks}"


def _signs(found: Findings) -> Iterator[str]:
    system = found.system
    also = "also " * bool(system.singular or system.ill_posed)
    if system.indefinite:
        yield f"A is {also}indefinite: it has both positive and negative eigenvalues."
    elif system.negative:
        kind = "semidefinite" if system.singular else "definite"
        yield f"A is {also}negative {kind}, which does no harm: −A gives the same steps."


def _ill_conditioning(system: Structure) -> Iterator[str]:
    if system.smallest is not None and system.smallest < NEARLY_SINGULAR:
        size = rough(-math.log10(system.smallest))
        yield f"A is ill-conditioned: its condition number is {size}."
    elif system.unresolved:
        yield "A is ill-conditioned: its condition number is beyond what float64 resolves."
    elif system.smallest is None and (system.condition or 1) > 1 / NEARLY_SINGULAR:
        size = rough(math.log10(system.condition or 1))
        yield f"A is ill-conditioned: its condition number is about {size} after equilibration."


def _of_preconditioner(found: Findings) -> Iterator[str]:
    if (M := found.preconditioning) is None:
        return
    needs = f"but {found.solver.partition('+')[0]} needs"
    if math.isnan(M.asymmetry):
        yield "M is not finite: it returns inf or NaN, as Jacobi's does on a zero diagonal entry."
    elif not M.symmetric:
        size = rough(math.log10(M.asymmetry))
        yield f"M is not symmetric, {needs} it to be: ‖M − Mᵀ‖/‖M‖ is about {size}."
    elif M.amplifies and (found.evidence == "preconditioner" or is_lucky(found)):
        yield (
            f"M multiplies the null vectors of A by {rough(math.log10(M.null_gain))}, as a "
            "multigrid cycle does if its coarsest solver inverts a singular matrix."
        )
    elif M.definite is False:
        yield f"M is not definite, {needs} it to be: vᵀMv does not keep one sign."
