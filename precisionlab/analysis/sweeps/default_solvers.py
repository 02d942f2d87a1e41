"""The solvers of a sweep whose user names none."""

from collections.abc import Sequence
from typing import NamedTuple

from precisionlab.backends.base import Backend
from precisionlab.measure.plan import Plan
from precisionlab.problems.examination.examine import Examination
from precisionlab.problems.examination.structure import Structure

USUAL_SOLVERS = ("cg", "cg_pinv", "cr_pinv")
HELD_BACK_SOLVER = "minares_pinv"  # joins them where the data's precision holds them back
_WORTH_SCALING = 0.5  # digits between the scales of the rows; less can save half the steps at most


class DefaultSolvers(NamedTuple):
    """All empty if the user named the solvers.

    Attributes:
        added: Those that join the usual ones in every run.
        lead: The one that needs the fewest digits, which the budget serves first.
        scaled: The one to add if that cannot finish; empty where scaling cannot help.
    """

    added: tuple[str, ...] = ()
    lead: tuple[str, ...] = ()
    scaled: tuple[str, ...] = ()


def default_solvers(
    plan: Plan, examination: Examination, structure: Structure, backends: Sequence[Backend]
) -> DefaultSolvers:
    # With eigenvalues of size ε dropped, CG's correction stalls at ε^⅓ and CR at ε^½.
    has_b_perp = plan.finishing is not None and plan.finishing.inconsistent
    is_held_back = has_b_perp and plan.null_space.drops and all(each.bits for each in backends)
    added = (HELD_BACK_SOLVER,) if is_held_back else ()
    if examination.consistent is False:  # scaling would change the answer
        return DefaultSolvers(added, lead=added or ("cr_pinv",))
    if (structure.log10_spread or 0) < _WORTH_SCALING:
        return DefaultSolvers(added, lead=("cg",))
    return DefaultSolvers(
        added, ("cg",), ("minres+equilibrate" if structure.indefinite else "cg+jacobi",)
    )
