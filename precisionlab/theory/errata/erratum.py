"""An erratum, and the means of trying both of its readings on an example."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from precisionlab.printing import Printable
from precisionlab.problems.problem import system_of
from precisionlab.theory.case import Case
from precisionlab.theory.claims import is_zero, written
from precisionlab.theory.suite import diagonal_system


class Finding(NamedTuple):
    """What one reading of the paper gives on the example, and whether that is right."""

    text: str
    right: bool


@dataclass(frozen=True, repr=False)
class Erratum(Printable):
    """`printed` is a paraphrase of the paper.

    Attributes:
        kind: The part of the paper that it touches: "results" or "proofs".
        weight: "changes a result", "degenerate case" or "misprint".
    """

    id: str
    kind: str
    weight: str
    place: str
    printed: str
    corrected: str
    example: str
    as_printed: Finding
    as_corrected: Finding

    @property
    def confirmed(self) -> bool:
        return self.as_corrected.right and not self.as_printed.right

    def __repr__(self) -> str:
        return (
            f"{self.place} [{self.id}]{'' if self.confirmed else ': NOT CONFIRMED'}\n"
            f"  The paper:    {self.printed}\n"
            f"  Corrected:    {self.corrected}\n"
            f"  Example:      {self.example}\n"
            f"  Literally:    {self.as_printed.text}\n"
            f"  As corrected: {self.as_corrected.text}"
        )


Findings = tuple[Finding, Finding]
Computed = Callable[[str, str], Erratum]


def diagonal_case(eigenvalues: list[Any], b: list[Any]) -> Case:
    problem = diagonal_system(eigenvalues, b)
    return Case(problem.name, system_of(problem).matrix, system_of(problem).rhs)


def erratum(
    place: str, printed: str, corrected: str, example: tuple[list[Any], list[Any]]
) -> Callable[[Callable[[Case], Findings]], Computed]:
    """Wraps a function that tries both readings on a diagonal and a b."""

    def wrap(readings: Callable[[Case], Findings]) -> Computed:
        def computed(kind: str, weight: str) -> Erratum:
            id = readings.__name__.replace("_", "-")
            case = diagonal_case(*example)
            return Erratum(id, kind, weight, place, printed, corrected, case.name, *readings(case))

        return computed

    return wrap


def equal(left_name: str, left: Any, right_name: str, right: Any) -> Finding:
    same = is_zero(left - right)
    link = "and" if same else "but"
    return Finding(f"{left_name} = {written(left)}, {link} {right_name} = {written(right)}", same)


def defined(name: str, above: Any, below: Any) -> Finding:
    value = above / below if below else f"{above}/0"
    return Finding(f"{name} = {value}", bool(below))
