"""The vectors and coefficients of an exact run, step by step."""

from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import pairwise, zip_longest
from typing import TYPE_CHECKING, Any, NamedTuple

from precisionlab.backends.base import Backend, Vector
from precisionlab.backends.entries import objects
from precisionlab.backends.exact.fields import FieldVector
from precisionlab.backends.scalars import Scalar
from precisionlab.problems.problem import Problem, system_of
from precisionlab.report.latex import Formula
from precisionlab.report.tables import Records, Table
from precisionlab.report.tabular import Tabular
from precisionlab.solvers.iteration import Step

if TYPE_CHECKING:
    from sympy import Expr, Matrix

# An exact run of this size keeps some tens of megabytes, and its table is far wider than a page.
MOST_UNKNOWNS = 100
# A fraction with a part above 2³², which has ten digits, is shown as a decimal.
_LONGEST_BITS = 32
_SHOWN_DIGITS = 6


class Kept(NamedTuple):
    """The vectors of one step. Not every solver yields a direction."""

    x: Vector
    r: Vector
    p: Vector | None


class _Columns(NamedTuple):
    x: list["Matrix"]
    r: list["Matrix"]
    p: list["Matrix | None"]
    alpha: list["Expr | None"]
    beta: list["Expr | None"]
    answer: "Matrix"


class Iterates(Tabular):
    """The result of `Run.table`: an exact run, step by step, as SymPy columns and numbers.

    It prints as a table, shows as one in a notebook, and has `to_latex` and `to_pandas`.

    α and β are read from the vectors, so they are what the solver did, whatever its formulas. Each
    is None where its equation has no solution, or where the solver yields no p.

    Examples:
        >>> import precisionlab as pl
        >>> table = pl.run(pl.Problem([[1, 0], [0, 2]], [1, 1]), "cg", "exact").table()
        >>> table.alpha, table.beta, list(table.x[1])
        ([2/3, 3/4], [1/9, 0], [2/3, 2/3])
    """

    def __init__(
        self,
        title: str,
        steps: Iterable[Kept],
        answer: Vector,
        column: Callable[[Vector], "Matrix"],
        number: Callable[[Scalar], "Expr"],
    ) -> None:
        self.title = title
        # Reducing every entry to lowest terms costs more than the run, so it waits for a reader.
        self._raw = list(steps), answer, column, number

    @property
    def x(self) -> list["Matrix"]:
        """The iterates, from x₀ to the last."""
        return self._columns.x

    @property
    def r(self) -> list["Matrix"]:
        """The residuals that the solver yields, or else b − Ax."""
        return self._columns.r

    @property
    def p(self) -> list["Matrix | None"]:
        """The directions: p[k] leads from x[k] to x[k + 1]."""
        return self._columns.p

    @property
    def alpha(self) -> list["Expr | None"]:
        """The step lengths: x[k + 1] = x[k] + alpha[k] p[k]."""
        return self._columns.alpha

    @property
    def beta(self) -> list["Expr | None"]:
        """The factors in p[k + 1] = r[k + 1] + beta[k] p[k]."""
        return self._columns.beta

    @property
    def answer(self) -> "Matrix":
        """What the solver returns: its last iterate, which a pseudo-inverse form corrects."""
        return self._columns.answer

    def __getstate__(self) -> dict[str, Any]:
        """The scalars of some fields cannot be pickled, but SymPy's can."""
        return {**vars(self), "_columns": self._columns, "_raw": None}

    @cached_property
    def _columns(self) -> _Columns:
        steps, answer, column, number = self._raw

        def factor(u: Vector | None, p: Vector | None) -> "Expr | None":
            if u is None or p is None or p.is_zero():
                return None
            c = multiple(u, p)
            return number(c) if (u - c * p).is_zero() else None

        return _Columns(
            [column(step.x) for step in steps],
            [column(step.r) for step in steps],
            [step.p and column(step.p) for step in steps],
            [factor(after.x - step.x, step.p) for step, after in pairwise(steps)],
            [factor(after.p and after.p - after.r, step.p) for step, after in pairwise(steps)],
            column(answer),
        )

    def _parts(self) -> list[str | Table]:
        return [self.title, self._table()]

    def _table(self) -> Table:
        symbols = {"x": "x", "r": "r", "p": "p", "α": r"\alpha", "β": r"\beta"}
        named = zip(symbols, self._columns, strict=False)
        known = {name: values for name, values in named if any(v is not None for v in values)}
        header = [Formula(f"{name}_k", f"${symbols[name]}_k$") for name in known]
        rows = [
            [str(k), *map(_cell, values)] for k, values in enumerate(zip_longest(*known.values()))
        ]
        return Table(
            [Formula("k", "$k$"), *header], rows, range(1, len(known) + 1), note=self._note()
        )

    def _note(self) -> Formula:
        notes = []
        if self.answer != self.x[-1]:
            cell = _cell(self.answer)
            said = "After its last correction, the solver returns {}."
            notes.append(Formula(said.format(cell), said.format(cell.latex)))
        shown = (value for column in self._columns[:-1] for value in column)
        if any(_is_too_long(number) for value in shown for number in _numbers_in(value)):
            said = "{} marks an exact value that is too long to show."
            notes.append(Formula(said.format("≈"), said.format(r"$\approx$")))
        return Formula(" ".join(notes), " ".join(note.latex for note in notes))

    def _records(self) -> Records:
        steps = enumerate(zip_longest(*self._columns[:-1]))
        rows = (
            (k, *(v if v is None else tuple(v) for v in (x, r, p)), alpha, beta)
            for k, (x, r, p, alpha, beta) in steps
        )
        return Records(("k", "x", "r", "p", "alpha", "beta"), rows)


class Keeper:
    """An observer of an exact run, which keeps what its table needs."""

    def __init__(self, problem: Problem, backend: Backend) -> None:
        self.name = problem.name
        self.system = system_of(problem)
        self.backend = self.system.adapted(backend)
        self.steps: list[Kept] = []

    @classmethod
    def if_wanted(cls, problem: Problem, backend: Backend) -> "Keeper | None":
        wanted = backend.bits is None and problem.size <= MOST_UNKNOWNS
        return cls(problem, backend) if wanted else None

    def __call__(self, step: Step) -> None:
        x, r, p = step.state[:3]
        self.steps.append(Kept(x, step.criterion.b - step.criterion.A @ x if r is None else r, p))

    def iterates(self, solver: str, answer: Vector) -> Iterates:
        title = f"{solver} in exact arithmetic: {self.name}"
        return Iterates(title, self.steps, answer, self.column, self.number)

    def column(self, vector: Vector) -> "Matrix":
        from sympy import Matrix

        return Matrix(self.system.public(self.backend.export(vector)))

    def number(self, scalar: Scalar) -> "Expr":
        return self.backend.export(self.backend.from_scalars(objects([scalar])))[0]


def multiple(u: Vector, p: Vector) -> Scalar:
    """The c for which u = c p, if there is one."""
    if isinstance(p, FieldVector):  # with symbols, ‖p‖² has very many terms
        place = p.scalars().astype(bool).argmax()
        return u.scalars()[place] / p.scalars()[place]
    return (u @ p) / (p @ p)


def _cell(value: "Matrix | Expr | None") -> Formula:
    """A vector is a row in text, and a column in LaTeX."""
    if value is None:
        return Formula("", "")
    if not value.is_Matrix:
        text, latex = _number(value)
        return Formula(text, f"${latex}$")
    texts, latexes = zip(*map(_number, value), strict=True)
    column = r"\left(\begin{array}{@{}c@{}}" + r"\\[2pt]".join(latexes) + r"\end{array}\right)"
    # An invisible rule keeps the brackets of one row apart from those of the next.
    room = rf"\rule[-{1.6 * len(texts) + 0.4:.1f}ex]{{0pt}}{{{3.2 * len(texts) + 1.9:.1f}ex}}"
    return Formula(f"({', '.join(texts)})", f"${room}{column}$")


def _numbers_in(value: "Matrix | Expr | None") -> list["Expr"]:
    if value is None:
        return []
    return list(value) if value.is_Matrix else [value]


def _is_too_long(value: "Expr") -> bool:
    """Whether it is shown as a decimal. One with symbols never is."""
    from sympy import Rational

    if value.free_symbols:
        return False
    parts = (part for ratio in value.atoms(Rational) for part in (ratio.p, ratio.q))
    return any(int(part).bit_length() > _LONGEST_BITS for part in parts)


def _number(value: "Expr") -> tuple[str, str]:
    """As text and as LaTeX."""
    from sympy import latex

    if not _is_too_long(value):
        return str(value), latex(value)
    near = value.evalf(_SHOWN_DIGITS)
    return f"≈{near}", rf"\approx {latex(near, mul_symbol='times')}"
