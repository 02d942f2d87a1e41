"""What the Krylov spaces hold. These statements are about the system, not about any solver."""

from precisionlab.theory.algebra import independent, levels
from precisionlab.theory.case import Case
from precisionlab.theory.claims import Claims, Condition, Equality, equivalent
from precisionlab.theory.statement import b_not_null, inconsistent, statement


def _enters_at(case: Case, what: str, level: float, first: int) -> Claims:
    for k in range(case.grade + 2):
        yield equivalent(k, f"{what} lies in K_{k}", level <= k, f"{k} ≥ {first}", k >= first)


@statement("lemma-13", "b⊥ lies in K_k if and only if k ≥ g", inconsistent)
def lemma_13(case: Case) -> Claims:
    return _enters_at(case, "b⊥", case.levels([case.b_perp])[0], case.grade)


@statement(
    "lemma-14", "A normal solution in K_k differs from A⁺b by a multiple of b⊥", equalities=True
)
def lemma_14(case: Case) -> Claims:
    # K_g holds every K_k, and its normal solutions are its points of least residual.
    g, b_perp = case.grade, case.b_perp
    x, free = case.minimisers(g)
    assert x is not None
    for y in (x - case.solution, *free):
        along = 0 if case.consistent else (y @ b_perp) / (b_perp @ b_perp)
        yield Equality(g, "y", y, "its part along b⊥", along * b_perp)


@statement(
    "lemma-15",
    "K_k holds a normal solution if and only if k ≥ g, or k ≥ g − 1 on an inconsistent system",
)
def lemma_15(case: Case) -> Claims:
    if case.consistent:
        return _enters_at(case, "A⁺b", case.solution_level, case.grade)
    level = levels([case.b_perp, *case.powers(case.grade + 1)], [case.solution])[0] - 1
    return _enters_at(case, "some A⁺b + a b⊥", level, case.grade - 1)


@statement("lemma-17", "T_g is singular if and only if the system is inconsistent")
def lemma_17(case: Case) -> Claims:
    g = case.grade
    singular = case.tridiagonal_is_singular(g)
    yield equivalent(g, f"T_{g} is singular", singular, "b⊥ ≠ 0", not case.consistent)


@statement(
    "theorem-6",
    "On an inconsistent system no Galerkin point of any K_k is a normal solution",
    inconsistent,
    b_not_null,
)
def theorem_6(case: Case) -> Claims:
    A = case.A
    for k in range(case.grade + 1):
        x, free = case.galerkin(k)
        # Some x + z is normal, with z a sum of free vectors, exactly when Ar(x) is such an A²z.
        normal = x is not None and len(free) not in independent(
            [*(A @ (A @ z) for z in free), A @ (case.b - A @ x)]
        )
        text = f"no normal solution among the Galerkin points of K_{k}"
        yield Condition(k, text, not normal, {"a Galerkin point": x})
