"""A⁺b in exact arithmetic, where a recurrence ends by itself and every test is for zero."""

from collections.abc import Callable
from dataclasses import dataclass

from precisionlab.backends.base import Operator, Vector
from precisionlab.solvers.projection import project_out
from precisionlab.solvers.state import Recurrence, as_state


@dataclass
class ExactSolver:
    """`recurrences` holds the one in use, then the one to fall back on."""

    A: Operator
    recurrences: list[Recurrence]
    maxiter: int
    products: int = 0

    def product(self, v: Vector) -> Vector:
        self.products += 1
        return self.A @ v

    def solve(
        self, b: Vector, x0: Vector | None, observe: Callable[[Vector], None] | None
    ) -> tuple[Vector, Vector | None, int]:
        """x, b⊥ and the steps. b⊥ is None if the steps ran out."""
        if x0 is None:
            return self._split(b, observe)
        shift = observe and (lambda d: observe(x0 + d))
        d, b_perp, steps = self._split(b - self.product(x0), shift)
        _, null_part, _ = self._split(x0, None)
        return (x0 + d, None, steps) if null_part is None else (x0 + d - null_part, b_perp, steps)

    def _split(
        self, b: Vector, observe: Callable[[Vector], None] | None
    ) -> tuple[Vector, Vector | None, int]:
        while True:
            x, steps = self._run(b, observe)
            r = b - self.product(x)
            if r.is_zero():
                return x, r, steps
            if self.product(r).is_zero():
                # x is a polynomial in A times b, so its null part is a multiple of b⊥.
                return project_out(x, r), r, steps
            if len(self.recurrences) == 1 or (steps == self.maxiter < len(b)):
                return x, None, steps
            del self.recurrences[0]

    def _run(self, b: Vector, observe: Callable[[Vector], None] | None) -> tuple[Vector, int]:
        x, steps = 0 * b, 0
        try:
            for steps, state in enumerate(
                map(as_state, self.recurrences[0](Operator(self.product), b))
            ):
                x = state.x
                if steps and observe:
                    observe(x)
                if steps >= self.maxiter or (state.r is not None and state.r.is_zero()):
                    break
        except ZeroDivisionError:
            pass  # the end of the Krylov space, or a breakdown: the true residual tells which
        return x, steps
