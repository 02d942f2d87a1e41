"""A⁺b, the grade and the spectrum of a problem, found without any solver under test."""

from precisionlab.problems.reference.facts import Facts
from precisionlab.problems.reference.results import Reference, Spectrum

__all__ = ["Facts", "Reference", "Spectrum"]
