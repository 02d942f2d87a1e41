"""The run that a claim is given."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from precisionlab.backends.base import Vector
from precisionlab.measure.iterates import Iterates, Kept
from precisionlab.measure.run import run
from precisionlab.problems.problem import Problem
from precisionlab.solvers.method import Method
from precisionlab.solvers.stopping import Status
from precisionlab.theory.case import Case
from precisionlab.theory.trace import collect

if TYPE_CHECKING:
    from sympy import Expr, Matrix


@dataclass(frozen=True)
class ExactRun:
    """A solver's whole run from x₀ = 0, in SymPy matrices and numbers.

    Attributes:
        A, b: The system.
        solution: A⁺b, the minimum-norm least-squares solution.
        b_perp: The part of b outside the range of A.
        grade: The dimension of the span of b, Ab, A²b, ….
        x, r, p: The iterates, residuals and directions, at steps 0 to `steps`. Each p is None if
            the solver yields none.
        alpha, beta: For each step taken, the numbers in x[k + 1] = x[k] + alpha[k] p[k] and
            p[k + 1] = r[k + 1] + beta[k] p[k]; None where there is no such number.
        answer: What the solver returns: its last x, which a pseudo-inverse form corrects.
        broke_down: Whether a zero curvature ended the run.
    """

    A: "Matrix"
    b: "Matrix"
    solution: "Matrix"
    b_perp: "Matrix"
    grade: int
    x: list["Matrix"]
    r: list["Matrix"]
    p: list["Matrix | None"]
    alpha: list["Expr | None"]
    beta: list["Expr | None"]
    answer: "Matrix"
    broke_down: bool = False

    @property
    def steps(self) -> int:
        """The steps that it took."""
        return len(self.x) - 1

    @property
    def consistent(self) -> bool:
        """Whether Ax = b has a solution."""
        return bool(self.b_perp.is_zero_matrix)


def on_numbers(problem: Problem, method: Method) -> tuple[ExactRun, Iterates]:
    from precisionlab.theory.conjectures.matrices import RunMatrix

    result = run(problem, method, "exact")
    table = result.table()
    A, b, solution, answer = map(RunMatrix, (*problem.to_sympy(), problem.solution, table.answer))
    x, r = (list(map(RunMatrix, columns)) for columns in (table.x, table.r))
    p = [None if column is None else RunMatrix(column) for column in table.p]
    facts = A, b, solution, b - A * solution, problem.grade
    broke_down = result.status is Status.BREAKDOWN
    return ExactRun(*facts, x, r, p, table.alpha, table.beta, answer, broke_down), table


def on_symbols(case: Case, method: Method) -> ExactRun:
    """The run takes the steps that the grade sets."""
    from precisionlab.theory.conjectures.symbols import Quotient, QuotientMatrix

    def column(vector: Vector) -> "Matrix":
        return QuotientMatrix(list(map(Quotient, vector.scalars())))

    A, b = case.A, case.b
    states = collect(method.recurrence(case.backend), A, b, case.steps + 1)[0]
    kept = (Kept(x, b - A @ x if r is None else r, p) for x, r, p, *_ in states)
    last = states[-1]
    answer = last.x if case.consistent or last.finish is None else last.finish()
    diagonal = QuotientMatrix.diag(*column(case.backend.vector(case.matrix.stored()[0])))
    facts = diagonal, column(b), column(case.solution), column(case.b_perp), case.grade
    table = Iterates(case.name, kept, answer, column, Quotient)
    return ExactRun(*facts, table.x, table.r, table.p, table.alpha, table.beta, table.answer)
