"""CR beside MINRES, and both beside CG."""

from precisionlab.theory.algebra import independent
from precisionlab.theory.case import Case
from precisionlab.theory.claims import (
    Claims,
    Condition,
    Equality,
    equivalent,
    non_zero,
    zero_only_at,
)
from precisionlab.theory.statement import (
    b_not_null,
    consistent,
    has_null_part,
    no_breakdown,
    statement,
)
from precisionlab.theory.statements.directions import levels
from precisionlab.theory.trace import Trace


def _numbers(case: Case) -> str | None:
    return None if case.ordered else "is about zero curvature, which symbols never meet"


def _same_range_part(case: Case, run: Trace, tilde: Trace, k: int) -> Equality:
    return Equality(k, f"A⁺Ax_{k}", case.range_part(run.x(k)), f"x̃_{k}", tilde.x(k))


@statement(
    "lemma-4",
    "CR on b̃ has the α and β of CR on b, wherever they exist, and x̃_k = A⁺Ax_k",
    b_not_null,
    can_fail=(has_null_part,),
    solvers=("cr",),
    equalities=True,
)
def lemma_4(case: Case, run: Trace) -> Claims:
    tilde = case.run(run.role, on_range=True)
    for k in range(run.last + 1):
        yield _same_range_part(case, run, tilde, k)
        if k:
            j = k - 1
            yield Equality(k, f"α_{j}", run.alpha(j), f"α̃_{j}", tilde.alpha(j))
            yield Equality(k, f"β_{j}", run.beta(j), f"β̃_{j}", tilde.beta(j), ())


@statement(
    "lemma-6",
    "MINRES on b̃ has x̃_k = A⁺Ax_k",
    b_not_null,
    can_fail=(has_null_part,),
    solvers=("minres",),
    equalities=True,
)
def lemma_6(case: Case, run: Trace) -> Claims:
    tilde = case.run(run.role, on_range=True)
    for k in range(run.last + 1):
        yield _same_range_part(case, run, tilde, k)


def _same_iterates(case: Case, first: str, second: str) -> Claims:
    one, other = case.run(first), case.run(second)
    for k in range(min(one.last, other.last) + 1):
        yield Equality(k, f"x_{k} of {first}", one.x(k), f"x_{k} of {second}", other.x(k))


@statement(
    "lemma-5",
    "On a consistent system CR and MINRES have the same iterates",
    consistent,
    no_breakdown,
    equalities=True,
    compares=("cr", "minres"),
)
def lemma_5(case: Case) -> Claims:
    return _same_iterates(case, "cr", "minres")


@statement(
    "theorem-5",
    "CR and MINRES have the same iterates",
    no_breakdown,
    equalities=True,
    compares=("cr", "minres"),
)
def theorem_5(case: Case) -> Claims:
    return _same_iterates(case, "cr", "minres")


@statement(
    "lemma-7",
    "For k < g, r_0, …, r_k are independent if and only if no r before r_k has zero curvature",
    _numbers,
    solvers=("minres", "cr"),
)
def lemma_7(case: Case, run: Trace) -> Claims:
    curved = True
    for k in range(1, min(run.last + 1, case.grade)):
        curved = curved and bool(run.dot("Ar", k - 1, "r", k - 1))
        residuals = [run.r(i) for i in range(k + 1)]
        # Vectors that each need a larger Krylov space than the last are independent.
        rising = levels(case, run, "r")[: k + 1] == list(range(1, k + 2))
        free = rising or len(independent(residuals)) == k + 1
        curvature = f"⟨r_i, Ar_i⟩ ≠ 0 for all i < {k}"
        yield equivalent(k, f"r_0, …, r_{k} are independent", free, curvature, curved)


@statement(
    "lemma-8",
    "For k < g, ⟨r_{k−1}, Ar_{k−1}⟩ first vanishes if and only if T_k is first singular",
    _numbers,
    solvers=("minres", "cr"),
)
def lemma_8(case: Case, run: Trace) -> Claims:
    for k in range(1, case.grade):
        j = k - 1
        zero_curvature = not run.dot("Ar", j, "r", j)
        singular = case.tridiagonal_is_singular(k)
        yield equivalent(j, f"⟨r_{j}, Ar_{j}⟩ = 0", zero_curvature, f"T_{k} singular", singular)
        if singular:
            return


@statement(
    "cr-residual-falls",
    "Each step of CR takes ⟨r, Ar⟩²/‖Ap‖² from ‖r‖², which therefore strictly falls",
    no_breakdown,
    solvers=("cr",),
)
def cr_residual_falls(case: Case, run: Trace) -> Claims:
    for k in range(1, run.last + 1):
        j = k - 1
        before, after = run.dot("r", j, "r", j), run.dot("r", k, "r", k)
        curvature = run.dot("Ar", j, "r", j)
        left = before - curvature * curvature / run.dot("Ap", j, "Ap", j)
        formula = f"‖r_{j}‖² − ⟨r_{j}, Ar_{j}⟩²/‖Ap_{j}‖²"
        yield Equality(k, f"‖r_{k}‖²", after, formula, left, (run.r(j), run.r(j)))
        values = {f"‖r_{k}‖²": after, f"‖r_{j}‖²": before}
        if case.ordered:
            yield Condition(k, f"‖r_{k}‖ < ‖r_{j}‖", after < before, values)
        else:
            yield non_zero(k, f"⟨r_{j}, Ar_{j}⟩", curvature)


@statement(
    "minres-never-fails",
    "Breakdown or not, MINRES ends at a normal solution and no sooner: A⁺b if b is in range",
    solvers=("minres",),
)
def minres_never_fails(case: Case, run: Trace) -> Claims:
    end = case.steps
    for k in range(end + 1):
        yield zero_only_at(end, k, f"Ar_{k}", run.Ar(k), run.Ar(0))
    if case.consistent:
        yield Equality(end, f"x_{end}", run.x(end), "A⁺b", case.solution)


@statement(
    "residual-identity",
    "1/‖r_k‖² of CG is 1/‖r_k‖² − 1/‖r_{k−1}‖² of MINRES",
    equalities=True,
    compares=("cg", "minres"),
    in_paper=False,
)
def residual_identity(case: Case) -> Claims:
    cg, minres = case.run("cg"), case.run("minres")
    for k in range(1, min(cg.last + 1, case.grade)):
        before, after = minres.dot("r", k - 1, "r", k - 1), minres.dot("r", k, "r", k)
        formula = f"1/‖r_{k}‖² − 1/‖r_{k - 1}‖² of minres"
        own = 1 / cg.dot("r", k, "r", k)
        yield Equality(k, formula, 1 / after - 1 / before, f"1/‖r_{k}‖² of cg", own)


@statement(
    "smoothing-identity",
    "CG under minimal-residual smoothing has the iterates of CR",
    equalities=True,
    compares=("cg_smoothed", "cr"),
    in_paper=False,
)
def smoothing_identity(case: Case) -> Claims:
    return _same_iterates(case, "cg_smoothed", "cr")
