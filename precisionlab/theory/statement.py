"""A statement with its hypotheses, and how it is checked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from precisionlab.theory.case import Case
from precisionlab.theory.claims import Claims, Condition, written
from precisionlab.theory.outcome import Outcome, Result, SystemReason, Violation
from precisionlab.theory.trace import MissingStep

# Gives None if it is met, and otherwise says what it needs.
Hypothesis = Callable[[Case], str | None]


def consistent(case: Case) -> str | None:
    return None if case.consistent else SystemReason("needs b in the range of A")


def inconsistent(case: Case) -> str | None:
    return SystemReason("needs b outside the range of A") if case.consistent else None


def b_not_null(case: Case) -> str | None:
    return (
        SystemReason("needs b outside the null space of A") if (case.A @ case.b).is_zero() else None
    )


def no_breakdown(case: Case) -> str | None:
    """The paper's Assumption 1."""
    if case.breakdown is None:
        return None
    return SystemReason(f"needs no unlucky breakdown; there is one at step {case.breakdown}")


def has_null_part(case: Case) -> str | None:
    """For a claim that compares b with b̃, or is about b⊥."""
    return (
        SystemReason("needs b outside the range of A, or it cannot fail")
        if case.consistent
        else None
    )


def yields(vector: str, *roles: str) -> Hypothesis:
    """For a claim that is true by construction of an r or a p that had to be rebuilt."""

    def hypothesis(case: Case) -> str | None:
        for role in roles:
            if any(getattr(state, vector) is None for state in case.run(role).states):
                return f"needs {role} to yield its own {vector}; with a rebuilt one it cannot fail"
        return None

    return hypothesis


@dataclass(frozen=True)
class Statement:
    """One statement, of the paper unless `in_paper` is false.

    Attributes:
        claims: Called with the case and, if there are `solvers`, with the run of each in turn.
        equalities: Whether it claims nothing but equalities, which symbols can prove.
        can_fail: Where one of these is not met, it is true whatever an exact solver does. Rounding
            may still break it, so they are no hypotheses.
        compares: The solvers whose runs it takes from the case itself.
    """

    id: str
    text: str
    claims: Callable[..., Claims]
    given: Sequence[Hypothesis] = ()
    solvers: Sequence[str] = ()
    equalities: bool = False
    compares: Sequence[str] = ()
    in_paper: bool = True
    can_fail: Sequence[Hypothesis] = ()

    def is_about(self, roles: Sequence[str]) -> bool:
        return any(role in roles for role in (*self.solvers, *self.compares))

    def unmet(self, case: Case) -> str | None:
        if case.b.is_zero():
            return SystemReason("needs b ≠ 0")
        return next(filter(None, (hypothesis(case) for hypothesis in self.given)), None)

    def _vacuous(self, case: Case) -> str | None:
        if self.compares and len({id(case.method(role).rounded) for role in self.compares}) == 1:
            return f"needs {' and '.join(self.compares)} to be two solvers, or it cannot fail"
        return next(filter(None, (condition(case) for condition in self.can_fail)), None)

    def parts(self, case: Case) -> dict[str | None, Callable[[], Claims]]:
        """The claims on each solver, or on none."""
        if not self.solvers:
            return {None: partial(self.claims, case)}
        return {role: partial(self.claims, case, case.run(role)) for role in self.solvers}

    def check(self, case: Case) -> Result:
        if reason := self.unmet(case) or self._vacuous(case):
            return Result(self.id, self.text, Outcome.NOT_APPLICABLE, reason=reason)
        count = 0
        violations = []
        for solver, claims in self.parts(case).items():
            step = 0
            failed = None
            try:
                for claim in claims():
                    count += 1
                    step = claim.step
                    if not claim.true:
                        failed = Condition(step, claim.text, False, claim.values)
                        break
            except ZeroDivisionError:
                failed = Condition(step, "no denominator to vanish from here on", False)
            except MissingStep as missing:
                solver = missing.run.role
                step = len(missing.run.states)
                termination = missing.run.termination
                if termination is None:
                    reason = f"{solver} {missing.run.unseen}, so step {step} is not checked"
                    continue
                failed = Condition(step, f"an iterate x_{step}, but it {termination}", False)
            if failed:
                values = {name: written(value) for name, value in failed.values.items()}
                violations.append(Violation(self.id, case.name, solver, step, failed.text, values))
        if violations:
            violations.sort(key=lambda violation: violation.step)
            return Result(self.id, self.text, Outcome.VIOLATED, count, None, tuple(violations))
        if reason or not count:
            reason = reason or SystemReason("needs more steps than this system has")
            return Result(self.id, self.text, Outcome.NOT_APPLICABLE, count, reason)
        return Result(self.id, self.text, Outcome.HOLDS, count)


def statement(
    id: str,
    text: str,
    *given: Hypothesis,
    solvers: Sequence[str] = (),
    equalities: bool = False,
    compares: Sequence[str] = (),
    in_paper: bool = True,
    can_fail: Sequence[Hypothesis] = (),
) -> Callable[[Callable[..., Claims]], Statement]:
    """Makes a statement of a generator of claims, which must come in the order of their steps."""
    return lambda claims: Statement(
        id, text, claims, given, solvers, equalities, compares, in_paper, can_fail
    )
