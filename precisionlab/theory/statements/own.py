"""Statements that are not the paper's, on how large the iterates become."""

from precisionlab.backends.base import Vector
from precisionlab.backends.entries import objects
from precisionlab.backends.matrices import Diagonal
from precisionlab.backends.scalars import Scalar
from precisionlab.measure.closed_form import end_of_cg
from precisionlab.theory.case import Case
from precisionlab.theory.claims import Claims, Equality
from precisionlab.theory.statement import b_not_null, inconsistent, no_breakdown, statement
from precisionlab.theory.trace import Trace

_GIVEN = inconsistent, b_not_null, no_breakdown


def cr_end(case: Case, run: Trace) -> Claims:
    expected = case.solution + case.reciprocal_sum * case.b_perp
    yield Equality(run.last, f"x_{run.last}", run.x(run.last), "A⁺b + (Σ 1/λ) b⊥", expected)


own_cr_end = statement(
    "own-cr-end",
    "CR ends at A⁺b + (Σ 1/λ) b⊥, summed over the distinct non-zero eigenvalues in b",
    *_GIVEN,
    solvers=("cr",),
    equalities=True,
    in_paper=False,
)(cr_end)


def _diagonal(case: Case) -> str | None:
    return None if isinstance(case.matrix, Diagonal) else "needs a diagonal A, for its eigenvalues"


def _closed_form(case: Case) -> tuple[Vector, Vector]:
    """The parts of CG's last iterate in the range and in the null space, by the formula."""
    diagonal = case.backend.vector(case.matrix.stored()[0]).scalars()
    b = case.b_range.scalars()
    eigenvalues: list[Scalar] = []  # the scalars of most fields have no hash
    for value, entry in zip(diagonal, b, strict=True):
        if entry and value not in eigenvalues:
            eigenvalues.append(value)
    weights = [
        sum(entry * entry for value, entry in zip(diagonal, b, strict=True) if value == eigenvalue)
        for eigenvalue in eigenvalues
    ]
    end = end_of_cg(eigenvalues, weights, case.b_perp @ case.b_perp)
    in_range = objects(
        entry and entry * end.in_range[eigenvalues.index(value)]
        for value, entry in zip(diagonal, b, strict=True)
    )
    return case.backend.from_scalars(in_range), end.in_null_space * case.b_perp


@statement(
    "own-range-growth",
    "In the eigenspace of λ_j, CG ends at (1 − φ_j) b_j/λ_j, where φ_j = −‖b⊥‖² ℓ_j/b_j²",
    *_GIVEN,
    _diagonal,
    solvers=("cg",),
    equalities=True,
    in_paper=False,
)
def own_range_growth(case: Case, run: Trace) -> Claims:
    k = run.last
    yield Equality(k, f"A⁺Ax_{k}", case.range_part(run.x(k)), "the formula", _closed_form(case)[0])


@statement(
    "own-null-growth",
    "In the null space, CG ends at Σ (1 − φ_j) ℓ_j/λ_j times b⊥, where ℓ_j = Π λ_i/(λ_i − λ_j)",
    *_GIVEN,
    _diagonal,
    solvers=("cg",),
    equalities=True,
    in_paper=False,
)
def own_null_growth(case: Case, run: Trace) -> Claims:
    k = run.last
    null_part = case.null_projector @ run.x(k)
    yield Equality(k, f"(I − A⁺A)x_{k}", null_part, "the formula", _closed_form(case)[1])


@statement(
    "own-null-direction",
    "The null part of CG's p_k is b⊥ times ‖r_{k−1}‖²/(‖r_{k−1}‖² − ‖r_k‖²) of MINRES",
    *_GIVEN,
    compares=("cg", "minres"),
    equalities=True,
    in_paper=False,
)
def own_null_direction(case: Case) -> Claims:
    cg, minres = case.run("cg"), case.run("minres")
    for k in range(1, case.grade):
        before, after = minres.dot("r", k - 1, "r", k - 1), minres.dot("r", k, "r", k)
        expected = (before / (before - after)) * case.b_perp
        yield Equality(k, f"(I − A⁺A)p_{k}", case.null_projector @ cg.p(k), "the formula", expected)
