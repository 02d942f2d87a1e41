"""An erratum, and the means of trying both of its readings on an example."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from precisionlab.problems.problem import system_of
from precisionlab.theory.case import Case
from precisionlab.theory.claims import is_zero, written
from precisionlab.theory.suite import diagonal_system


class Finding(NamedTuple):
    """What one reading of the paper gives on the example, and whether that is right."""

    text: str
    right: bool


@dataclass(frozen=True)
class Erratum:
    """`kind` is "results", "proofs" or "experiments": the part of the paper that it touches."""

    id: str
    kind: str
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
            f"  Printed:      {self.printed}\n"
            f"  Corrected:    {self.corrected}\n"
            f"  Example:      {self.example}\n"
            f"  As printed:   {self.as_printed.text}\n"
            f"  As corrected: {self.as_corrected.text}"
        )


Findings = tuple[Finding, Finding]
Example = str | tuple[list[Any], list[Any]]


def erratum(
    place: str, printed: str, corrected: str, example: Example
) -> Callable[[Callable[..., Findings]], Callable[[], Erratum]]:
    """Wraps a function that tries both readings. An example is a diagonal and a b, or words."""

    def wrap(readings: Callable[..., Findings]) -> Callable[[], Erratum]:
        def computed() -> Erratum:
            if isinstance(example, str):
                name, findings = example, readings()
            else:
                problem = diagonal_system(*example)
                name = problem.name
                findings = readings(Case(name, system_of(problem).matrix, system_of(problem).rhs))
            id, kind = readings.__name__.replace("_", "-"), readings.__module__.rpartition(".")[2]
            return Erratum(id, kind, place, printed, corrected, name, *findings)

        return computed

    return wrap


def equal(left_name: str, left: Any, right_name: str, right: Any) -> Finding:
    same = is_zero(left - right)
    link = "and" if same else "but"
    return Finding(f"{left_name} = {written(left)}, {link} {right_name} = {written(right)}", same)


def defined(name: str, above: Any, below: Any) -> Finding:
    value = above / below if below else f"{above}/0"
    return Finding(f"{name} = {value}", bool(below))
