"""Errata in the algorithms and in what is claimed of them."""

from precisionlab.theory.algebra import independent
from precisionlab.theory.case import Case
from precisionlab.theory.claims import written
from precisionlab.theory.errata.erratum import Finding, Findings, defined, equal, erratum
from precisionlab.theory.statements import STATEMENTS


@erratum(
    "Algorithm 4 and Theorem 4",
    "p is always projected out of the last x.",
    "Project only if p ≠ 0, as Algorithm 3 does. A consistent system ends with p = 0.",
    ([1], [1]),
)
def projection_on_zero(case: Case) -> Findings:
    run = case.run("cr_pinv")
    return (
        defined("⟨p_1, x_1⟩/‖p_1‖²", run.dot("p", 1, "x", 1), run.dot("p", 1, "p", 1)),
        equal("x⁺", case.answer(run), "A⁺b", case.solution),
    )


@erratum(
    "Algorithms 3 and 4",
    "x_0 is never set, nor is x′_0 in Algorithm 3.",
    "Both are zero. With r_0 = b, no other start will do.",
    ([1], [1]),
)
def unset_start(case: Case) -> Findings:
    run = case.run("cg_pinv")
    from_b = case.b + run.alpha(0) * run.p(0)
    return (
        equal("from x_0 = b, x⁺", from_b, "A⁺b", case.solution),
        equal("from x_0 = 0, x⁺", case.answer(run), "A⁺b", case.solution),
    )


@erratum(
    "Algorithms 1, 2 and 5",
    "They return x_k, after k has been raised past the last step.",
    "They return x_{k−1}.",
    ([1], [1]),
)
def returned_iterate(case: Case) -> Findings:
    run = case.run("cg")
    return (
        defined("x_2 needs α_1", run.dot("r", 1, "r", 1), run.dot("p", 1, "Ap", 1)),
        equal("x_1", run.x(1), "A⁺b", case.solution),
    )


@erratum(
    "Property 1(a)",
    "dim K_k = k whenever r_{k−1} and p_{k−1} have been generated.",
    "It needs k ≤ g. A consistent run also generates r_g = p_g = 0.",
    ([1], [1]),
)
def dimension_past_grade(case: Case) -> Findings:
    run = case.run("cg")

    def dimension(k: int) -> Finding:
        name = f"with r_{k - 1} = {written(run.r(k - 1))}, dim K_{k}"
        return equal(name, len(independent(case.powers(k))), "k", k)

    return dimension(2), dimension(1)


@erratum(
    "Lemma 4, and the sum for x_{g−1} before Algorithm 4",
    "α_{k−1} and β_{k−1} are used for 1 ≤ k ≤ g.",
    "On an inconsistent system they exist for 1 ≤ k ≤ g − 1.",
    ([1, 0], [1, 1]),
)
def coefficient_range(case: Case) -> Findings:
    run, tilde = case.run("cr"), case.run("cr", on_range=True)
    return (
        defined("α_1", run.dot("r", 1, "Ar", 1), run.dot("Ap", 1, "Ap", 1)),
        equal("α_0", run.alpha(0), "α̃_0", tilde.alpha(0)),
    )


@erratum(
    "Lemma 4",
    "It has no hypothesis on breakdowns.",
    "It needs Assumption 1, or else holds only up to the breakdown.",
    ([1, -1], [1, 1]),
)
def missing_assumption(case: Case) -> Findings:
    run, tilde = case.run("cr"), case.run("cr", on_range=True)
    curvature = run.dot("r", 0, "Ar", 0)
    r = run.r(0) - (curvature / run.dot("Ap", 0, "Ap", 0)) * run.Ap(0)
    return (
        defined("β_0", r @ (case.A @ r), curvature),
        equal("before the breakdown, x̃_0", tilde.x(0), "A⁺Ax_0", case.range_part(run.x(0))),
    )


@erratum(
    "Lemma 12",
    "c_{k−1} = 1 + β_{k−2} c_{k−2} for k ≥ 1.",
    "For k ≥ 2.",
    ([1, 0], [1, 1]),
)
def recurrence_start(case: Case) -> Findings:
    run = case.run("cg")
    betas = {k: run.beta(k) for k in range(run.last)}
    null_part, c = case.null_projector @ run.p(1), 1 + betas[0]
    return (
        Finding(f"k = 1 needs β_{{−1}}, but the run has only β_0 = {betas[0]}", -1 in betas),
        equal("at k = 2, (I − A⁺A)p_1", null_part, "c_1 b⊥", c * case.b_perp),
    )


@erratum(
    "Theorem 6, Table 1, and the remarks on the grade and on p = r",
    "On an inconsistent system CG, or any Galerkin method, never has a normal solution.",
    "They need b outside the null space, as Theorem 1 has it. Otherwise the start x_0 = 0 is "
    "A⁺b, with Ar = 0 and p = r, and b̃ = 0 has no grade.",
    ([0], [1]),
)
def null_right_side(case: Case) -> Findings:
    run, unmet = case.run("cg"), STATEMENTS["theorem-6"].unmet(case)
    ending = f"CG ends with x = {written(run.x(run.last))} and Ar = {written(run.Ar(run.last))}"
    return (
        Finding(ending, not run.Ar(run.last).is_zero()),
        Finding(f"Theorem 6 {unmet}", unmet is not None),
    )


@erratum(
    "Table 1",
    "On an inconsistent system CR does not end at x⁺.",
    "It ends at x⁺ + (Σ 1/λ) b⊥, summed over the distinct non-zero eigenvalues in b. "
    "That is x⁺ when the sum is zero.",
    ([1, -1, 0], [1, 2, 1]),
)
def cr_can_reach_pseudo_inverse(case: Case) -> Findings:
    x = case.run("cr").x(case.steps)
    reached = equal("x_2", x, "A⁺b", case.solution)
    total = sum(1 / value for value in case.backend.vector(case.matrix.stored()[0][:2]).scalars())
    return (
        Finding(reached.text, not reached.right),
        equal("x_2", x, "A⁺b + (1/1 − 1/1) b⊥", case.solution + total * case.b_perp),
    )


ALL = (
    projection_on_zero,
    unset_start,
    returned_iterate,
    dimension_past_grade,
    coefficient_range,
    missing_assumption,
    recurrence_start,
    null_right_side,
    cr_can_reach_pseudo_inverse,
)
