"""What the check of one statement on one system comes to."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from precisionlab.printing import Printable

_SHOWN_CHARACTERS = 160  # of one exact value: under two lines of a report
# Releases up to 988da9a pickled a `SystemReason` as plain text, which began in one of these ways.
_RELEASED_SYSTEM_REASONS = ("needs b", "needs no unlucky", "needs more steps")


class SystemReason(str):
    """Why a statement does not apply, where that lies in the system and not in a solver."""

    __slots__ = ()


class Outcome(StrEnum):
    """The verdict on a statement.

    Attributes:
        HOLDS: At least one claim was tested, and all were true.
        NOT_APPLICABLE: A hypothesis is not met, or the check could not fail on this system.
        VIOLATED: A claim is false.

    Examples:
        >>> Outcome.NOT_APPLICABLE == "not_applicable"
        True
    """

    HOLDS = "holds"
    NOT_APPLICABLE = "not_applicable"
    VIOLATED = "violated"


@dataclass(frozen=True)
class Violation:
    """A claim that is false, with the exact values that show it, in full.

    `solver` is None for a claim about the system alone, or about two solvers at once.
    """

    statement: str
    system: str
    solver: str | None
    step: int
    claim: str
    values: dict[str, str]

    def __str__(self) -> str:
        who = f"{self.solver}, " if self.solver else ""
        shown = (f"{name} = {_abridged(value)}" for name, value in self.values.items())
        return f"{who}step {self.step}: expected {self.claim}" + "".join(
            f"\n    {line}" for line in shown
        )


@dataclass(frozen=True)
class Result(Printable):
    """The verdict on one statement.

    Attributes:
        claims: How many single equalities and conditions were tested. It never holds on none.
        reason: The unmet hypothesis, if it is not applicable.
        violations: The first for each solver and system, the earliest step first.
    """

    id: str
    statement: str
    outcome: Outcome
    claims: int = 0
    reason: str | None = None
    violations: tuple[Violation, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self.reason and self.reason.startswith(_RELEASED_SYSTEM_REASONS):
            vars(self)["reason"] = SystemReason(self.reason)

    @property
    def step(self) -> int | None:
        """The first step at which it is violated."""
        return self.violations[0].step if self.violations else None

    def __repr__(self) -> str:
        if self.violations:
            return f"{self.id} is violated: {self.violations[0]}"
        if self.reason:
            return f"{self.id} is not applicable: {self.reason}"
        return f"{self.id} holds: {self.statement}"


@dataclass(frozen=True)
class Checked:
    """One system: its facts, and the result of each statement on it.

    `breakdown` is the step that an unlucky breakdown keeps CG and CR from completing.
    """

    name: str
    grade: int
    consistent: bool
    breakdown: int | None
    classes: tuple[str, ...]
    results: tuple[Result, ...] = field(repr=False)


def combined(results: Sequence[Result]) -> Result:
    """One statement's verdict over several systems."""
    first = results[0]
    claims = sum(result.claims for result in results)
    if violations := [violation for result in results for violation in result.violations]:
        violations.sort(key=lambda violation: violation.step)
        return Result(first.id, first.statement, Outcome.VIOLATED, claims, None, tuple(violations))
    if any(result.outcome == Outcome.HOLDS for result in results):
        return Result(first.id, first.statement, Outcome.HOLDS, claims)
    # A reason that lies in a solver says more than one system's unmet hypothesis does.
    return next((r for r in results if not isinstance(r.reason, SystemReason)), first)


def _abridged(value: str) -> str:
    if len(value) <= _SHOWN_CHARACTERS:
        return value
    half = _SHOWN_CHARACTERS // 4
    return f"{value[:half]}…{value[-half:]} ({len(value):,} characters)"
