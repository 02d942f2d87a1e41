"""What a report says about the user's solvers, which replace built-in ones."""

from collections.abc import Iterator, Mapping
from itertools import islice

from precisionlab.report.words import counted, listed
from precisionlab.solvers.method import Method
from precisionlab.solvers.registry import METHODS
from precisionlab.theory.case import Case
from precisionlab.theory.statements.directions import ALGORITHM_5
from precisionlab.theory.trace import same_vector


class UsersSolvers:
    """Gathers what is known of the user's solvers, from each case once it has been checked."""

    def __init__(self, methods: Mapping[str, Method]) -> None:
        self.methods = methods
        self.remarks: dict[str, dict[str, None]] = {role: {} for role in methods}
        self.same = {role: ["x", "r", "p"] for role in methods}
        self.systems = 0
        self._unproved: dict[str, None] = {}
        self._aliasing: set[str] = set()
        self._hidden: set[str] = set()

    @property
    def unproved(self) -> tuple[str, ...]:
        """The roles about which the symbolic runs prove nothing."""
        return tuple(self._unproved)

    @property
    def caveat(self) -> str:
        """What the headline must add."""
        sentences = {
            "On NumPy arrays, {} would act differently.": self._aliasing,
            "No step of {} was seen, so only the result is checked.": self._hidden,
        }
        return " ".join(
            sentence.format(listed([_name(m) for role, m in self.methods.items() if role in roles]))
            for sentence, roles in sentences.items()
            if roles
        )

    def see(self, case: Case) -> None:
        if case.b.is_zero():
            return
        self.systems += 1
        self._aliasing |= case.aliasing
        self._hidden |= case.hidden
        for role in self.methods:
            self.remarks[role] |= dict.fromkeys(self._remarks(case, role))
            self.same[role] = _same_as_built_in(case, role, self.same[role])
            doubted = role in case.branching or role in case.aliasing
            if not case.ordered and (doubted or case.run(role).termination is None):
                self._unproved[role] = None

    def notes(self) -> Iterator[str]:
        for role, method in self.methods.items():
            yield f"{_name(method)} stands in for {role}."
            has_same_iterates = self.systems > 0 and "x" in self.same[role]
            doubted = role in self._unproved or role in self._aliasing
            if has_same_iterates and not doubted and method is not METHODS[role]:
                where = f", on all {counted(self.systems, 'system')}" if self.systems > 1 else ""
                yield (
                    f"{_name(method)} has exactly the {listed(self.same[role])} of the built-in "
                    f"{role} at every step{where}."
                )
            yield from self.remarks[role]

    def _remarks(self, case: Case, role: str) -> Iterator[str]:
        name = _name(self.methods[role])
        states = case.run(role).states
        if states and not states[0].x.is_zero():
            yield f"{name} does not yield x₀ = 0 first; its first yield counts as step 0."
        if role in ALGORITHM_5 and any(state.p is None for state in states[1:]):
            yield f"{name} yields no p, so its directions were rebuilt from its residuals."
        if role in case.unfinished:
            yield (
                f"The finish of {name} is not checked on a consistent system: it divides by zero "
                "there, so the last x counts as the answer, as in Algorithm 3."
            )
        if role in case.branching and role not in self._unproved:
            yield (
                f"{name} {case.branching[role]}, so other systems may take another path through "
                "it. Nothing is proved about it."
            )


def _name(method: Method) -> str:
    """SciPy's cg is not to be taken for ours."""
    return f"adapt({method.name})" if method.adapted else method.name


def _same_as_built_in(case: Case, role: str, names: list[str]) -> list[str]:
    """Those of the named vectors in which the user's solver equals the built-in at every step."""
    run = case.run(role)
    if "x" not in names or len(run.states) <= run.last:
        return []
    built_in = islice(METHODS[role].recurrence(case.backend)(case.A, case.b), run.last + 1)
    pairs = list(zip(run.states, built_in, strict=False))
    return [
        name
        for name in names
        if all(same_vector(getattr(one, name), getattr(other, name)) for one, other in pairs)
    ]
