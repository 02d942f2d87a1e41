"""Making a map: every solver, at every precision, on every problem of a family."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from inspect import signature
from itertools import product
from typing import Any

import numpy as np

from precisionlab.analysis.maps.axes import Axis, Base, Family, built_in_axis
from precisionlab.analysis.maps.records import (
    Precision,
    Sample,
    plain_value,
    stored_forecast,
    stored_trial,
)
from precisionlab.analysis.maps.result import CatastropheMap
from precisionlab.analysis.prediction import can_predict, forecast
from precisionlab.analysis.sweeps.compute import cell_seconds, default_stop, describe_stop
from precisionlab.analysis.sweeps.result import DEFAULT_TARGET
from precisionlab.backends.base import Backend
from precisionlab.backends.multiprecision import MAX_DIGITS, Mpmath
from precisionlab.errors import InputError, whole_number
from precisionlab.measure.precisions import Backends, Digits, arithmetics
from precisionlab.measure.provenance import versions
from precisionlab.measure.run import Stop
from precisionlab.measure.trial import attempt, checked_target, reference_for
from precisionlab.output import StrPath
from precisionlab.parallel.checkpoint import Checkpoint
from precisionlab.parallel.identity import method_identity
from precisionlab.parallel.workers import Task, Workers
from precisionlab.problems.problem import Problem, out_of_reach, require_problem, system_of
from precisionlab.solvers.registry import Method, Solvers, resolve_solvers

_DEFAULT_SEEDS = 5
# Quick cells travel, and are stored, together: alone, that would cost more than running them.
_BATCH_SECONDS = 1.0
_MOST_NOTES = 3


def catastrophe_map(
    family: Family | str = "grade",
    values: Iterable[Any] | None = None,
    solver: Solvers = "cg_pinv",
    digits: Digits | None = None,
    seeds: int | Iterable[int] | None = None,
    *,
    backends: Backends = (),
    target: float = DEFAULT_TARGET,
    label: str | None = None,
    size: int | None = None,
    rotated: bool = False,
    problem: Problem | Base | None = None,
    steps: int | None = None,
    rtol: float | None = None,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: StrPath | None = None,
    progress: bool | None = None,
) -> CatastropheMap:
    """Measure the correct digits of solvers over precision and a family of problems.

    Args:
        family: A function `family(value, seed)` that returns a problem, or a built-in axis:
            "grade", "inconsistency", "smallest", "negatives" or "poisson".
        values: Where to sample the family. A built-in axis has its own by default.
        solver: One or several, as in `sweep`.
        seeds: A count or a list; 5 by default, or 1 for a fixed `problem`.
        target: The error whose boundary is drawn. The map can give any other afterwards.
        label: What the values are, for the axis of the figure.
        size, rotated: The dimension (100) and rotation of the built-in diagonal axes.
        problem: A problem of your own, or a function from a seed to one, to vary along the axis
            "inconsistency" or "shift".
        digits, backends, steps, rtol, workers, executor, checkpoint, progress: As in `sweep`.

    >>> import precisionlab as pl
    >>> def family(grade, seed):
    ...     return pl.gallery.diagonal(30, zeros=31 - grade, seed=seed)
    >>> chart = pl.catastrophe_map(family, [6, 21], digits=range(4, 33, 4), seeds=3)
    >>> chart.digits_needed("cg_pinv")
    {6: 12, 21: 17}
    """
    axis = _axis(family, size, rotated, problem)
    given = _listed("values", axis.values if values is None else values)
    drawn = _seeds(seeds, 1 if isinstance(problem, Problem) else _DEFAULT_SEEDS)
    methods, asked, target = resolve_solvers(solver), Stop(steps, rtol), checked_target(target)
    swept = arithmetics(digits, backends, axis.digits)
    for method, backend in product(methods.values(), swept):
        method.recurrence(backend)  # refuses an impossible pair before any work is done

    places = list(product(given, drawn))
    problems = [_member(axis.family, value, seed) for value, seed in places]
    kept = None
    if checkpoint is not None:
        settings = {
            "kind": "map",
            "problems": [system_of(member).fingerprint() for member in problems],
            "values": [plain_value(value) for value in given],
            "seeds": drawn,
            "solvers": [(name, method_identity(method)) for name, method in methods.items()],
            "precisions": [backend.label for backend in swept],
            "steps": asked.steps,
            "rtol": asked.rtol,
        }
        kept = Checkpoint(checkpoint, settings)
    job = _prepared(problems, methods, asked, swept)
    with Workers(
        job, workers=workers, executor=executor, checkpoint=kept, progress=progress
    ) as pool:
        results = pool.results(job.tasks(), "map")

    cells = {tuple(cell): found for batch in results.values() for *cell, found in batch}
    samples = tuple(
        Sample(
            name,
            plain_value(value),
            seed,
            tuple(stored_trial(cells[name, place, row]) for row in range(len(swept))),
            stored_forecast(cells.get((name, place, len(swept)))),
        )
        for name in methods
        for place, (value, seed) in enumerate(places)
    )
    return CatastropheMap(
        title=axis.title or _common_name(problems),
        label=axis.label if label is None else str(label),
        target=target,
        stopping=_stopping(job, asked),
        notes=_notes(problems, samples),
        precisions=tuple(map(Precision.of, swept)),
        samples=samples,
        versions=versions(),
    )


@dataclass(frozen=True)
class _Job:
    """What every task shares. A cell's row is a back end's place, or one more for the forecast."""

    problems: list[Problem]
    stops: list[Stop]
    methods: dict[str, Method]
    backends: list[Backend]
    forecasting: Mpmath

    def tasks(self) -> dict[str, Task]:
        tasks = {}
        for (i, name), place in product(enumerate(self.methods), range(len(self.problems))):
            problem, stop = self.problems[place], self.stops[place]
            runs = self.backends + [self.forecasting] * can_predict(
                problem, self.methods[name], stop
            )
            for rows, seconds in _batches([cell_seconds(problem, stop, run) for run in runs]):
                tasks[f"solver {i} problem {place} rows {rows}"] = Task(
                    (name, place, rows), seconds
                )
        return tasks

    def __call__(self, name: str, place: int, rows: list[int]) -> list[Any]:
        run = self.problems[place], self.methods[name]
        stop = self.stops[place]
        return [
            [name, place, row, attempt(*run, self.backends[row], stop)]
            if row < len(self.backends)
            else [name, place, row, forecast(*run, stop, self.forecasting.digits)[1]]
            for row in rows
        ]


def _prepared(
    problems: list[Problem], methods: dict[str, Method], asked: Stop, swept: list[Backend]
) -> _Job:
    """The job, with each A⁺b found here so that every worker judges by the same one."""
    most = max(Mpmath(bits=backend.finest_bits or 53).digits for backend in swept)
    # Enough to forecast any loss that the map's own precisions can show.
    forecasting = Mpmath(digits=min(5 * most // 2 + 40, MAX_DIGITS))
    for problem in problems:
        reference_for(problem, forecasting.bits)
        for bits in sorted(
            {backend.finest_bits for backend in swept}, key=lambda b: -(b or math.inf)
        ):
            if reference_for(problem, bits) is None:
                raise out_of_reach(problem, "A⁺b, which a map's errors need,")
    stops = [default_stop(problem, asked) for problem in problems]
    return _Job(problems, stops, methods, swept, forecasting)


def _batches(costs: Sequence[float]) -> list[tuple[list[int], float]]:
    batches: list[tuple[list[int], float]] = []
    for row, seconds in enumerate(costs):
        fits = batches and batches[-1][1] + seconds <= _BATCH_SECONDS
        rows, spent = batches.pop() if fits else ([], 0.0)
        batches.append(([*rows, row], spent + seconds))
    return batches


def _axis(family: Any, size: int | None, rotated: bool, problem: Problem | Base | None) -> Axis:
    if isinstance(family, str):
        base = None
        if problem is not None:
            base = cache(lambda seed: _checked(problem(seed) if callable(problem) else problem))
        return built_in_axis(family, size, rotated, base)
    if not callable(family):
        raise InputError(
            "family must be a function family(value, seed) or an axis's name, such as 'grade'; "
            f"got a {type(family).__name__}"
        )
    if size is not None or rotated or problem is not None:
        raise InputError("size, rotated and problem shape a built-in axis only; leave them out")
    axis = Axis(family, "value", "")
    try:
        parameters = signature(family)
    except (TypeError, ValueError):
        return axis
    try:
        parameters.bind("value", "seed")
    except TypeError:
        raise InputError(
            f"family must take a value and a seed, as family(value, seed); it takes {parameters}"
        ) from None
    first = next(iter(parameters.parameters.values()))
    return replace(axis, label=first.name.replace("_", " ")) if len(first.name) > 1 else axis


def _checked(problem: Problem) -> Problem:
    require_problem(problem)
    return problem


def _member(family: Family, value: Any, seed: int) -> Problem:
    try:
        return _checked(family(value, seed))
    except InputError as error:
        raise type(error)(f"at the value {value} and seed {seed}: {error}") from None


def _listed(name: str, given: Any) -> list[Any]:
    if not isinstance(given, Iterable) or isinstance(given, str) or not (items := list(given)):
        raise InputError(f"{name} must be a list that is not empty, such as [1, 2]; got {given!r}")
    if len(set(map(plain_value, items))) < len(items):
        raise InputError(f"{name} has an entry twice; give each once")
    return [item.item() if isinstance(item, np.generic) else item for item in items]


def _seeds(seeds: int | Iterable[int] | None, default: int) -> list[int]:
    if isinstance(seeds, Iterable):
        return [whole_number("a seed", seed, 0) for seed in _listed("seeds", seeds)]
    return list(range(whole_number("seeds", default if seeds is None else seeds, 1)))


def _common_name(problems: list[Problem]) -> str:
    """The problems' name, without the details in brackets if those differ."""
    for names in ({p.name for p in problems}, {p.name.partition(" (")[0] for p in problems}):
        if len(names) == 1:
            return names.pop()
    return "A family of problems"


def _stopping(job: _Job, asked: Stop) -> str:
    if not job.stops[0].from_grade:
        return describe_stop(job.problems[0], asked, job.stops[0])
    preconditioned = any(method.preconditioned for method in job.methods.values())
    exception = ", or if preconditioned stops by itself" * preconditioned
    return f"Each run takes the steps that exact arithmetic needs{exception}."


def _notes(problems: list[Problem], samples: tuple[Sample, ...]) -> tuple[str, ...]:
    said = (note for problem in problems for note in problem.notes)
    notes = list(dict.fromkeys(re.sub(r" \(seed \d+\)", "", note) for note in said))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"The problems have {len(notes) - _MOST_NOTES} more such notes."]
    if any(trial.log10_error is None for sample in samples for trial in sample.trials):
        notes.append("A run whose input does not fit its format counts as no correct digit.")
    return tuple(notes)
