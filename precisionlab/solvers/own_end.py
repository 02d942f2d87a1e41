"""Where a run ends when it is left to itself. None of this knows A⁺b.

On an inconsistent system a pseudo-inverse form is at its best well before the criterion can tell
that its witness is null, or on some systems well after. Only that later test tells a null vector
from a small eigenvalue's eigenvector. So the run goes on until the test is met, and a little
further, and then ends at the step whose estimated error was least.
"""

import math

from precisionlab.solvers.course import Step
from precisionlab.solvers.stopping import NULL_ENDINGS, Status

# The best step has ‖Aw‖/‖A‖‖w‖ near u^⅓ or below, so half that exponent is early enough to look.
_NEARLY_NULL = 1 / 6
# The estimate scatters by this many digits, so a smaller gain does not move the end.
_CLEAR_GAIN = 0.5
_WORST = 1e300  # the estimate of an answer that is not finite


def patience(steps: int) -> int:
    """How many steps without progress show that a run of this length has finished."""
    return 10 + steps // 4


class OwnEnd:
    """Is shown the steps of a run, or a sample of them, and says when its end is settled.

    Args:
        seeks_best: Whether a pseudo-inverse form may end at its best step.
        stays_in_range: Whether it is such a form although it has no last correction, as MR-II is.

    Attributes:
        status, fired: What the criterion said when it was first met, and at which step.
        best: The step of least estimated error, among those whose witness is nearly null.
    """

    def __init__(self, *, seeks_best: bool = False, stays_in_range: bool = False) -> None:
        self.seeks_best, self.stays_in_range = seeks_best, stays_in_range
        self.status: Status | None = None
        self.fired: Step | None = None
        self.best: Step | None = None
        self._least = self._when_fired = math.inf

    @property
    def step(self) -> Step | None:
        """The end, as far as it is known; None until the criterion is met."""
        gains = self._least < self._when_fired - _CLEAR_GAIN < math.inf
        return self.best if gains else self.fired

    def settles_at(self, step: Step) -> bool:
        seeking = self._seeks(step)
        if seeking:
            self._consider(step)
        if self.fired is None:
            self.status = step.criterion.status(step.state)
            if self.status is None:
                return False
            self.fired = step
            if seeking and self.status in NULL_ENDINGS:
                estimate = _estimated_error(step)
                noise = step.criterion.solved + (step.answer or step.state.x).log10_norm()
                self._when_fired = estimate if estimate > noise else math.inf
        # Nothing is left to gain, or further steps would invert eigenvalues that count as zero.
        if self._when_fired == math.inf or step.criterion.truncates:
            return True
        latest = max(self.fired.number, self.best.number if self.best else 0)
        return step.number - latest >= patience(latest)

    def _seeks(self, step: Step) -> bool:
        state = step.state
        pseudo_inverse = self.stays_in_range or state.finish is not None
        # Those that minimise ‖Ar‖ stop well as they are; preconditioned ones aim at another x.
        return self.seeks_best and pseudo_inverse and not (state.minimises_Ar or state.witness)

    def _consider(self, step: Step) -> None:
        criterion, state = step.criterion, step.state
        if not criterion.log10_nullness(state) <= _NEARLY_NULL * criterion.flat:
            return
        uncorrected = state.finish is not None and step.answer is state.x
        if not uncorrected and (estimate := _estimated_error(step)) < self._least:
            self._least, self.best = estimate, step


def _estimated_error(step: Step) -> float:
    """log10 of the error, up to a constant factor.

    In the range of A it shows in the true ‖Ar‖/‖A‖². In the null space it does not show, but is
    about the rounding error of the uncorrected iterate.
    """
    criterion = step.criterion
    if step.answer is None:
        return _WORST
    A, b = criterion.A, criterion.b
    in_range = (A @ (b - A @ step.answer)).log10_norm() - 2 * criterion.log10_A_norm
    # u/10, for a flat level of 4u. Factors from 1 to 1/100 choose equally well.
    estimate: float = max(in_range, step.state.x.log10_norm() + criterion.flat - 1.6)
    return _WORST if math.isnan(estimate) else min(estimate, _WORST)
