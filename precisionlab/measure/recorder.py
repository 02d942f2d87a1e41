"""Measuring each step of a run, for its history."""

import math

from precisionlab.backends.scalars import Scalar
from precisionlab.errors import InputError
from precisionlab.measure.energy import Energy
from precisionlab.measure.gram import OffDiagonal
from precisionlab.measure.history import History
from precisionlab.measure.jacobi import Jacobi
from precisionlab.measure.meter import BITS_TO_JUDGE_EXACT_RUNS, GUARD_BITS, Meter
from precisionlab.measure.ritz import RitzValues
from precisionlab.solvers.iteration import Step


class Recorder:
    """The observer that fills a history."""

    def __init__(self, meter: Meter, quantities: list[str]) -> None:
        self.meter = meter
        self.values: dict[str, list[float]] = {name: [] for name in quantities if name != "ritz"}
        self.energy = Energy(meter) if "energy_error" in quantities else None
        self.ritz = _Coefficients() if "ritz" in quantities else None
        self.orthogonality = OffDiagonal(normalise=True)
        self.conjugacy = OffDiagonal(normalise=False)

    def __call__(self, step: Step) -> None:
        if self.ritz:
            self.ritz.see(step)
        measured = {**self._of_answer(step), **self._of_recurrence(step)}
        for quantity, values in self.values.items():
            value = measured.get(quantity)
            values.append(math.nan if value is None else value)

    def history(self, title: str) -> History:
        values = {quantity: tuple(v) for quantity, v in self.values.items()}
        return History(title, values, self.ritz.values(title, self.meter) if self.ritz else None)

    def _wants(self, *quantities: str) -> bool:
        return any(quantity in self.values for quantity in quantities)

    def _of_answer(self, step: Step) -> dict[str, float | None]:
        meter = self.meter
        if not self._wants("error", "energy_error", "residual", "normal_residual"):
            return {}
        if (x := meter.lift(step.answer)) is None:
            return {}
        measured = {"error": meter.error(x)}
        if self.energy:
            measured["energy_error"] = self.energy.error(x, step.criterion.log10_A_norm)
        if self._wants("residual", "normal_residual"):
            r = meter.residual(x)
            measured["residual"] = meter.over_b(r)
            if self._wants("normal_residual"):
                measured["normal_residual"] = meter.product_over_Ab(r)
        return measured

    def _of_recurrence(self, step: Step) -> dict[str, float]:
        meter, state, A = self.meter, step.state, self.meter.A
        grams = self._wants("orthogonality", "conjugacy")
        r = meter.lift(state.r) if grams or self._wants("gap") else None
        p = meter.lift(state.p) if grams or self._wants("direction") else None
        measured = {}
        if p is not None and self._wants("direction"):
            measured["direction"] = meter.product_over_Ab(p)
        if r is not None and self._wants("gap"):
            measured["gap"] = meter.over_b(meter.residual(meter.backend.convert(state.x)) - r)
        # CG keeps its r orthogonal and its p conjugate; CR and MINRES, their Ap and their r.
        if self._wants("orthogonality") and (u := p if state.s else r) is not None:
            u = A @ u if state.s else u
            measured["orthogonality"] = self.orthogonality.extend(u, u)
        if self._wants("conjugacy") and (u := r if state.s else p) is not None:
            measured["conjugacy"] = self.conjugacy.extend(u, A @ u)
        return measured


class _Coefficients:
    """Collects the scalars of a recurrence. Their eigenvalues are found only when asked for."""

    def __init__(self) -> None:
        self.rows: list[tuple[Scalar, ...]] = []
        self.steps = 0
        self.bits: int | None = None

    def see(self, step: Step) -> None:
        given, origin = step.state.coefficients, step.criterion.A.origin
        self.steps, self.bits = step.number, origin.backend.bits if origin else None
        if given is not None and given[0] is not None:
            self.rows.append(given)
        elif step.number and not self.rows:
            raise InputError(
                "this solver does not yield the coefficients that Ritz values come from; use a "
                "form of cg, minres or minares, or yield State(x, coefficients=(alpha, beta))"
            )

    def values(self, title: str, meter: Meter) -> RitzValues:
        bits = max((self.bits or BITS_TO_JUDGE_EXACT_RUNS) + GUARD_BITS, meter.backend.bits or 0)
        # Lanczos is a row ahead of the iterate.
        return RitzValues(title, self.bits, Jacobi.of(self.rows[: self.steps], bits))
