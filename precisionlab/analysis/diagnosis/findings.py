"""What a diagnosis found, as plain data."""

from dataclasses import dataclass, field

from precisionlab.analysis.diagnosis.advice import Advice
from precisionlab.analysis.diagnosis.cause import Cause
from precisionlab.analysis.diagnosis.structure import Structure
from precisionlab.backends.base import Backend
from precisionlab.measure.records import Curve, Trial
from precisionlab.measure.stop import Stop


@dataclass(frozen=True, repr=False)
class Findings:
    """The fields of a `Diagnosis`, which describes them."""

    problem: str
    solver: str
    backend: Backend
    target: float
    stop: Stop
    rank_tol: float | None
    cause: Cause
    system: Structure
    run: Trial
    unaided: Trial | None
    log10_residual: float | None
    log10_normal_residual: float | None
    exact: Trial | None
    exact_bits: int | None
    log10_resolution: float
    log10_lasting_error: float | None
    departure: int | None
    digits_needed: int | None
    digits_for_exact_steps: int | None
    advice: Advice | None
    reference: str | None
    notes: tuple[str, ...]
    errors: Curve
    exact_errors: Curve
    drifts: Curve
    trials: tuple[tuple[int, Trial], ...]
    versions: dict[str, str] = field(compare=False)
