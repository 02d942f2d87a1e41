"""The rows of a `Decay`, which its plot reads too."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Defects:
    """One statement in one arithmetic: log10 of its worst relative defect at each of `steps`."""

    statement: str
    backend: str
    digits: float
    steps: tuple[int, ...]
    log10_defects: tuple[float, ...]

    @property
    def log10_worst(self) -> float:
        return max(self.log10_defects)
