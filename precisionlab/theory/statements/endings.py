"""How CG and CR end, and how A⁺b is had from them."""

from precisionlab.theory.case import Case
from precisionlab.theory.claims import (
    Claims,
    Condition,
    Equality,
    different,
    non_zero,
    zero,
    zero_only_at,
)
from precisionlab.theory.statement import (
    b_not_null,
    consistent,
    inconsistent,
    no_breakdown,
    statement,
)
from precisionlab.theory.statements.directions import ALGORITHM_5
from precisionlab.theory.trace import Trace


@statement(
    "fact-1",
    "On a consistent system CG and CR end with x_g = A⁺b and r_g = 0",
    consistent,
    no_breakdown,
    solvers=("cg", "cr"),
    equalities=True,
)
def fact_1(case: Case, run: Trace) -> Claims:
    g = case.grade
    yield Equality(g, f"x_{g}", run.x(g), "A⁺b", case.solution)
    yield zero(g, f"r_{g}", run.r(g), case.b)


@statement(
    "fact-2",
    "On a consistent system p_k = 0 if and only if k = g",
    consistent,
    no_breakdown,
    solvers=("cg", "cr"),
)
def fact_2(case: Case, run: Trace) -> Claims:
    for k in range(case.grade + 1):
        yield zero_only_at(case.grade, k, f"p_{k}", run.p(k), case.b)


@statement(
    "lemma-16",
    "On a consistent system Algorithm 5 ends with r_g = 0",
    consistent,
    no_breakdown,
    solvers=ALGORITHM_5,
    equalities=True,
)
def lemma_16(case: Case, run: Trace) -> Claims:
    yield zero(case.grade, f"r_{case.grade}", run.r(case.grade), case.b)


@statement(
    "theorem-1",
    "On an inconsistent system no iterate of CG is a normal solution",
    inconsistent,
    b_not_null,
    no_breakdown,
    solvers=("cg",),
)
def theorem_1(case: Case, run: Trace) -> Claims:
    for k in range(case.grade):
        yield non_zero(k, f"Ar_{k}", run.Ar(k))


def _ends_in_null_direction(case: Case, run: Trace) -> Claims:
    end = case.grade - 1
    for k in range(end + 1):
        yield zero_only_at(end, k, f"Ap_{k}", run.Ap(k), run.Ap(0))
    yield non_zero(end, f"p_{end}", run.p(end))


lemma_1 = statement(
    "lemma-1",
    "In CG, Ap_k = 0 if and only if k = g − 1, and that p is not zero",
    inconsistent,
    no_breakdown,
    solvers=("cg",),
)(_ends_in_null_direction)

lemma_3 = statement(
    "lemma-3",
    "In CR, Ap_k = 0 if and only if k = g − 1, and that p is not zero",
    inconsistent,
    no_breakdown,
    solvers=("cr",),
)(_ends_in_null_direction)


@statement(
    "lemma-2",
    "CG's last direction is (‖p‖²/‖r‖²) b⊥",
    inconsistent,
    no_breakdown,
    solvers=("cg",),
    equalities=True,
)
def lemma_2(case: Case, run: Trace) -> Claims:
    k = case.grade - 1
    factor = run.dot("p", k, "p", k) / run.dot("r", k, "r", k)
    yield Equality(k, f"p_{k}", run.p(k), "(‖p‖²/‖r‖²) b⊥", factor * case.b_perp, (run.p(k),))


@statement(
    "theorem-3",
    "In CR, Ar_k = 0 if and only if k = g − 1",
    inconsistent,
    no_breakdown,
    solvers=("cr",),
)
def theorem_3(case: Case, run: Trace) -> Claims:
    for k in range(case.grade):
        yield zero_only_at(case.grade - 1, k, f"Ar_{k}", run.Ar(k), run.Ar(0))


def returns_solution(case: Case, run: Trace) -> Claims:
    yield Equality(run.last, "the answer", case.answer(run), "A⁺b", case.solution)


theorem_2 = statement(
    "theorem-2", "Algorithm 3 returns A⁺b", no_breakdown, solvers=("cg_pinv",), equalities=True
)(returns_solution)

theorem_4 = statement(
    "theorem-4",
    "Algorithm 4 returns A⁺b, once it skips its projection on a consistent system",
    no_breakdown,
    solvers=("cr_pinv",),
    equalities=True,
)(returns_solution)


@statement(
    "remark-grade",
    "The grade of b̃ is g − 1, and CG and CR take that many steps on b and on b̃ alike",
    inconsistent,
    b_not_null,
    no_breakdown,
    solvers=("cg", "cr"),
)
def remark_grade(case: Case, run: Trace) -> Claims:
    end = case.grade - 1
    runs = {"b": run, "b̃": case.run(run.role, on_range=True)}
    for k in range(end + 1):
        for rhs, one in runs.items():
            yield zero_only_at(end, k, f"Ap_{k} on {rhs}", one.Ap(k), one.Ap(0))
    grade = case.grade_of(case.b_range)
    yield Condition(end, f"b̃ to have grade {end}", grade == end, {"its grade": grade})


@statement(
    "termination",
    "CG and CR take g steps, or g − 1 on an inconsistent system, and no more",
    no_breakdown,
    solvers=("cg", "cr"),
)
def termination(case: Case, run: Trace) -> Claims:
    end = case.steps
    for k in range(1, end + 1):
        yield different(k, f"x_{k}", run.x(k), f"x_{k - 1}", run.x(k - 1))
    if len(run.states) > end + 1:
        yield Equality(end + 1, f"x_{end + 1}", run.x(end + 1), f"x_{end}", run.x(end))


@statement(
    "remark-p-equals-r",
    "On an inconsistent system CR ends with p = r, and CG does not",
    inconsistent,
    b_not_null,
    no_breakdown,
    solvers=("cg", "cr"),
)
def remark_p_equals_r(case: Case, run: Trace) -> Claims:
    k = case.grade - 1
    yield (Equality if run.s else different)(k, f"p_{k}", run.p(k), f"r_{k}", run.r(k))
