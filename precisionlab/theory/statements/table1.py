"""The paper's Table 1, of how CG and CR end: one statement for each cell."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

from precisionlab.backends.base import Vector
from precisionlab.theory.case import Case
from precisionlab.theory.claims import Claims, non_zero, zero
from precisionlab.theory.statement import (
    Hypothesis,
    Statement,
    b_not_null,
    consistent,
    inconsistent,
    no_breakdown,
    yields,
)
from precisionlab.theory.statements.own import cr_end
from precisionlab.theory.trace import Trace

ID = "table-1"  # how the id of every cell begins


class EndProperty(NamedTuple):
    """A property of the ending. It holds where `measure`, which is called `name`, is zero."""

    label: str
    name: str
    measure: Callable[[Case, Trace], Vector]
    on_inconsistent: tuple[str, ...]  # the methods that the paper says have it there


ROWS = {
    "normal": EndProperty(
        "x = x⋆", "A(b − Ax)", lambda c, run: c.A @ run.true_r(run.last), ("cr",)
    ),
    "x": EndProperty("x = x⁺", "x − A⁺b", lambda c, run: run.x(run.last) - c.solution, ()),
    "pinv": EndProperty(
        "x = x⁺ by Algorithm 3 or 4",
        "the answer − A⁺b",
        lambda c, run: c.answer(run) - c.solution,
        ("cg", "cr"),
    ),
    "r": EndProperty("r = 0", "r", lambda _, run: run.r(run.last), ()),
    "ar": EndProperty("Ar = 0", "Ar", lambda _, run: run.Ar(run.last), ("cr",)),
    "p": EndProperty("p = 0", "p", lambda _, run: run.p(run.last), ()),
    "ap": EndProperty("Ap = 0", "Ap", lambda _, run: run.Ap(run.last), ("cg", "cr")),
}
COLUMNS = tuple(product(("consistent", "inconsistent"), ("cg", "cr")))


def cell_id(kind: str, method: str, row: str) -> str:
    return f"{ID}-{kind}-{method}-{row}"


def printed(kind: str, method: str, row: str) -> bool:
    """Whether the paper ticks the cell."""
    return kind == "consistent" or method in ROWS[row].on_inconsistent


def _reciprocals_do_not_cancel(case: Case) -> str | None:
    if case.reciprocal_sum:
        return None
    return "needs Σ 1/λ ≠ 0; the reciprocals of the eigenvalues in b sum to zero"


def _claims(row: EndProperty, ticked: bool, case: Case, run: Trace) -> Claims:
    yield (zero if ticked else non_zero)(run.last, row.name, row.measure(case, run))


def _cell(kind: str, method: str, key: str) -> Statement:
    row = ROWS[key]
    ticked = printed(kind, method, key)
    given: list[Hypothesis] = [consistent if kind == "consistent" else inconsistent, no_breakdown]
    claims: Callable[[Case, Trace], Claims] = partial(_claims, row, ticked)
    # A cross means "not in general". It is checked where it has no exception.
    if not ticked and key in ("normal", "x", "ar"):
        given.append(b_not_null)
    can_fail = [yields(key, method)] if not ticked and key in ("r", "p") else []
    if (kind, method, key) == ("inconsistent", "cr", "x"):
        given.append(_reciprocals_do_not_cancel)
        claims = cr_end
    text = f"On {kind} systems {method.upper()} {'ends' if ticked else 'does not end'} with"
    role = f"{method}_pinv" if key == "pinv" else method
    return Statement(
        cell_id(kind, method, key),
        f"{text} {row.label}",
        claims,
        given,
        (role,),
        ticked,
        can_fail=can_fail,
    )


CELLS = tuple(_cell(kind, method, row) for kind, method in COLUMNS for row in ROWS)
