"""Why an adapted function returned where it did, as far as its answer and its settings show."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from precisionlab.adapting.rebinding import package_of
from precisionlab.adapting.source import instructions
from precisionlab.adapting.user_function import UserFunction
from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.scalars import LOG10_2, log10
from precisionlab.notes import Kind, note

# Empirical, all of these: judgements of how solvers are written, which decide only what is noted.
_LARGEST_TOLERANCE = 0.01  # a larger literal is more likely a coefficient
_USUAL_STEPS_PER_UNKNOWN = (1, 2, 5, 10)  # default limits, such as the 10n of SciPy's cg

# All in digits. A stable method ends within this of the unit roundoff, in its backward error.
_ROUNDOFF_MARGIN = 2.0
# A test on another norm than ours, or on a running estimate of ‖A‖, is met about this nearly.
_ABOVE, _BELOW = 1.5, 3.0
# A last step that changes the residual by this much less than its size shows stagnation.
_STAGNANT = 3.0


class _Sizes(NamedTuple):
    """log10 of each, for the x that was returned and r = b − Ax."""

    residual: float  # ‖r‖
    relative: float  # ‖r‖/‖b‖
    backward: float  # ‖r‖/max(‖A‖‖x‖, ‖b‖)
    normal: float  # ‖Ar‖/(‖A‖‖r‖)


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
        sizes = self._sizes(A, b)
        error = min(sizes.backward, sizes.normal)
        roundoff = -math.inf if bits is None else -bits * LOG10_2
        if not error > roundoff + _ROUNDOFF_MARGIN:
            return None
        levels = self._tolerances()
        met = [name for name, level in levels.items() if sizes.relative <= level]
        if not met and self._has_stagnated(A, sizes):
            return None
        ran_out = self._ran_out(len(b))
        if not met and self._info is None and not self.solver.limits:
            # Its limit is only guessed, so a tolerance that surely was met comes first.
            met = self._surely_met(levels, sizes)
        if not met and not ran_out:
            met = self._probably_met(levels, sizes)
        if met:
            kind = Kind.OWN_TOLERANCE
            note(kind, self._tolerance_note(met))
        elif ran_out or error > roundoff / 2:  # an unstable method can lose half of the digits
            kind = Kind.OWN_LIMIT
            note(kind, self._limit_note())
        else:
            return None
        self._note_if_maybe_inconsistent(sizes)
        return kind

    def _sizes(self, A: Operator, b: Vector) -> _Sizes:
        r = b - A @ self.x
        Ab = A @ b
        A_size = (A @ Ab).log10_norm() - Ab.log10_norm()  # from below
        r_size, b_size = r.log10_norm(), b.log10_norm()
        return _Sizes(
            residual=r_size,
            relative=r_size - b_size,
            backward=r_size - max(A_size + self.x.log10_norm(), b_size),
            normal=(A @ r).log10_norm() - A_size - r_size,
        )

    def _has_stagnated(self, A: Operator, sizes: _Sizes) -> bool:
        if not (self.before and sizes.normal > -_STAGNANT):
            return False
        change = (A @ (self.x - self.before)).log10_norm()
        return change < sizes.residual - _STAGNANT

    def _squares(self, sizes: _Sizes) -> list[float]:
        """What a function that takes no square root compares with its tolerance."""
        return [] if self._takes_roots() else [2 * sizes.relative, 2 * sizes.residual]

    def _surely_met(self, levels: dict[str, float], sizes: _Sizes) -> list[str]:
        largest = max(self._squares(sizes), default=sizes.residual)
        return [name for name, level in levels.items() if largest <= level]

    def _probably_met(self, levels: dict[str, float], sizes: _Sizes) -> list[str]:
        """The tolerances that are near to something that the function may have tested."""
        tested = [sizes.relative, sizes.normal, *self._squares(sizes)]
        if sizes.relative < 0:  # a diverging x has a small backward error too
            tested.append(sizes.backward)
        return [
            name
            for name, level in levels.items()
            if self._info == 0
            or sizes.residual <= level
            or any(-_BELOW <= size - level <= _ABOVE for size in tested)
        ]

    def _tolerance_note(self, met: list[str]) -> str:
        name = self.solver.__name__
        return (
            f"The error of {name} is set by its own tolerance ({', '.join(met)}), and not by "
            "the precision. Give it a smaller one to see what the precision allows."
        )

    def _limit_note(self) -> str:
        limits = ", ".join(f"{key}={value}" for key, value in self.solver.limits.items())
        listed = f" ({limits})" if limits else ""
        return (
            f"{self.solver.__name__} returned before it had converged. Its own limit on the steps"
            f"{listed}, or another of its tests, may set the error."
        )

    def _note_if_maybe_inconsistent(self, sizes: _Sizes) -> None:
        has_diverged = sizes.relative > 0
        residual_is_nearly_null = sizes.normal < -_STAGNANT
        if has_diverged or residual_is_nearly_null:
            name = self.solver.__name__
            note(
                Kind.IF_INCONSISTENT,
                f"But if Ax = b has no solution, {name} may miss A⁺b wherever it stops.",
            )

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
        counts = self.steps | {part for part in parts if isinstance(part, int)}
        return bool((limits or usual) & counts)

    def _takes_roots(self) -> bool:
        return any(name in ("norm", "sqrt") for name in self._operands() if type(name) is str)

    def _operands(self) -> list[Any]:
        code = getattr(self.solver.innermost, "__code__", None)
        return [instruction.argval for instruction in instructions(code)] if code else []
