"""Why an adapted function returned where it did, as far as its answer and its settings show."""

import math
from dataclasses import dataclass
from typing import Any

from precisionlab.adapting.rebinding import package_of
from precisionlab.adapting.source import instructions
from precisionlab.adapting.user_function import UserFunction
from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.scalars import LOG10_2, log10
from precisionlab.notes import Kind, note

_LARGEST_TOLERANCE = 0.01  # a larger literal is more likely a coefficient
_USUAL_STEPS_PER_UNKNOWN = (1, 2, 5, 10)

# All in digits. A stable method ends within this of the unit roundoff, in its backward error.
_ROUNDOFF_MARGIN = 2.0
# A test on another norm than ours, or on a running estimate of ‖A‖, is met about this nearly.
_ABOVE, _BELOW = 1.5, 3.0
# A last step that changes the residual by this much less than its size shows stagnation.
_STAGNANT = 3.0


@dataclass(frozen=True)
class Return:
    """A function has returned.

    Attributes:
        result: All that it returned, of which `x` is the first part.
        before: The iterate before x, if one was seen.
        steps: What the count of its steps may be.
    """

    solver: UserFunction
    result: Any
    x: Vector
    before: Vector | None
    steps: set[int]

    def explain(self, A: Operator, b: Vector, bits: int | None) -> Kind | None:
        """Note and return what sets the error, unless that is the precision."""
        r, Ab = b - A @ self.x, A @ b
        A_size = (A @ Ab).log10_norm() - Ab.log10_norm()  # from below
        r_size, b_size = r.log10_norm(), b.log10_norm()
        backward = r_size - max(A_size + self.x.log10_norm(), b_size)
        normal = (A @ r).log10_norm() - A_size - r_size
        roundoff = -math.inf if bits is None else -bits * LOG10_2
        if not min(backward, normal) > roundoff + _ROUNDOFF_MARGIN:
            return None
        levels, relative = self._tolerances(), r_size - b_size
        met = [name for name, level in levels.items() if relative <= level]
        if not met and self.before and normal > -_STAGNANT:
            change = (A @ (self.x - self.before)).log10_norm()
            if change < r_size - _STAGNANT:
                return None
        ran_out = self._ran_out(len(b))
        squares = [] if self._takes_roots() else [2 * relative, 2 * r_size]
        if not met and self._info is None and not self.solver.limits:
            # Its limit is only guessed, so a tolerance that surely was met comes first.
            met = [name for name, level in levels.items() if max(squares or [r_size]) <= level]
        if not met and not ran_out:
            # A diverging x has a small backward error too.
            sizes = [relative, normal, *squares, *[backward] * (relative < 0)]
            met = [
                name
                for name, level in levels.items()
                if self._info == 0
                or r_size <= level
                or any(-_BELOW <= size - level <= _ABOVE for size in sizes)
            ]
        name = self.solver.__name__
        if met:
            note(
                kind := Kind.OWN_TOLERANCE,
                f"The error of {name} is set by its own tolerance ({', '.join(met)}), and not by "
                "the precision. Give it a smaller one to see what the precision allows.",
            )
        elif ran_out or min(backward, normal) > roundoff / 2:  # an unstable method can lose half
            limits = ", ".join(f"{key}={value}" for key, value in self.solver.limits.items())
            note(
                kind := Kind.OWN_LIMIT,
                f"{name} returned before it had converged. Its own limit on the steps"
                f"{f' ({limits})' * bool(limits)}, or another of its tests, may set the error.",
            )
        else:
            return None
        if relative > 0 or normal < -_STAGNANT:  # x has diverged, or r is nearly a null vector
            note(
                Kind.IF_INCONSISTENT,
                f"But if Ax = b has no solution, {name} may miss A⁺b wherever it stops.",
            )
        return kind

    def _tolerances(self) -> dict[str, float]:
        """log10 of the settings that are named like tolerances; without any, of small literals."""
        named = {f"{key}={value}": value for key, value in self.solver.tolerances.items()}
        if not named:
            floats = (v for v in self._operands() if type(v) is float)
            named = {str(v): v for v in floats if 0 < v <= _LARGEST_TOLERANCE}
        return {name: log10(value) for name, value in named.items() if value > 0}

    @property
    def _info(self) -> Any:
        """SciPy's and PyAMG's second result, which is zero if a tolerance was met."""
        is_pair = isinstance(self.result, tuple) and len(self.result) == 2
        is_theirs = package_of(self.solver.innermost) in ("scipy", "pyamg")
        return self.result[1] if is_pair and is_theirs else None

    def _ran_out(self, unknowns: int) -> bool:
        if self._info is not None:
            return bool(self._info)
        parts = self.result[1:] if isinstance(self.result, tuple) else ()
        limits = set(self.solver.limits.values()) - {None}
        usual = {multiple * unknowns for multiple in _USUAL_STEPS_PER_UNKNOWN}
        return bool((limits or usual) & (self.steps | {v for v in parts if isinstance(v, int)}))

    def _takes_roots(self) -> bool:
        return any(name in ("norm", "sqrt") for name in self._operands() if type(name) is str)

    def _operands(self) -> list[Any]:
        code = getattr(self.solver.innermost, "__code__", None)
        return [instruction.argval for instruction in instructions(code)] if code else []
