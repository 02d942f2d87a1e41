"""The result of `diagnose`, and its files."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from precisionlab.analysis.diagnosis import tables, wording
from precisionlab.analysis.diagnosis.advice import backend_code
from precisionlab.analysis.diagnosis.cause import Cause
from precisionlab.analysis.diagnosis.findings import Findings
from precisionlab.analysis.sweeps.result import SWEEP_SUFFIXES
from precisionlab.output import StrPath, check_destination, write_text
from precisionlab.report.figure import save_figure
from precisionlab.report.storage import to_json
from precisionlab.report.tables import html_page_part, write_csv

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["DIAGNOSIS_SUFFIXES", "Cause", "Diagnosis"]

FORMAT_VERSION = 1
DIAGNOSIS_SUFFIXES = (".html", *SWEEP_SUFFIXES)


@dataclass(frozen=True, repr=False)
class Diagnosis(Findings):
    """Why a run did or did not reach its target. None marks what is absent or not established.

    Attributes:
        system: Whether it is singular, nearly so, indefinite or inconsistent, and by how much.
        run, exact: The steps, status and log10 error of the run, and of the same one done exactly.
        unaided: How the run ends if left to stop by itself, where that misses the target and `run`,
            which takes the steps of exact arithmetic, does not.
        exact_bits: The precision that stood in for exact arithmetic; None if none had to.
        log10_resolution: Drifts and exact errors below this are not resolved.
        log10_lasting_error: An error that exact arithmetic keeps past its last established step.
        departure: The first step whose answer is further than `target` from the exact run's.
        digits_needed: The fewest with which this solver reaches the target.
        digits_for_exact_steps: The same if it may take only the steps of the exact run.
        advice: The cheapest run found to reach the target.
        errors, exact_errors, drifts: Pairs of a step and a log10 size.
        trials: The precisions that the search for `digits_needed` ran, and how each ended.
    """

    @property
    def verdict(self) -> str:
        """The cause, in one plain sentence."""
        return wording.verdict(self)

    @property
    def not_established(self) -> tuple[str, ...]:
        """What was too dear to find out, a sentence each."""
        return tuple(wording.gaps(self))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the run's error, the exact run's and the drift by step, and return the axes."""
        from precisionlab.report.diagnosis_plot import plot_departure

        curves = (self.errors, self.exact_errors, self.drifts)
        run = wording.run_name(self)
        return plot_departure(
            self.problem, run, *curves, self.target, self.departure, bool(self.exact), ax
        )

    def to_json(self) -> str:
        content: dict[str, Any] = {"verdict": self.verdict, **asdict(self)}
        content |= {
            "backend": self.backend.label,
            "stop": self._stop(),
            "run": self.run._asdict(),
            "unaided": self.unaided and self.unaided._asdict(),
            "exact": self.exact and self.exact._asdict(),
            "trials": [{"digits": digits, **trial._asdict()} for digits, trial in self.trials],
            "not_established": self.not_established,
        }
        if advice := self.advice:
            named = {"backend": advice.backend.label, "trial": advice.trial._asdict()}
            content["advice"] |= {**named, "call": advice.call}
        return to_json("diagnosis", FORMAT_VERSION, content, indent=None)

    def save(self, path: StrPath, *, command: str | None = None) -> None:
        """Write a report (.html), the findings (.json), the curves (.csv) or their plot.

        The report shows `command` as the way to make it again; by default, the Python call.
        """
        suffix = check_destination(path, DIAGNOSIS_SUFFIXES).suffix.lower()
        if suffix == ".html":
            self._write_report(path, command or self._call())
        elif suffix == ".json":
            write_text(path, self.to_json())
        elif suffix == ".csv":
            curves = [dict(curve) for curve in (self.errors, self.exact_errors, self.drifts)]
            rows = ([k, *(curve.get(k) for curve in curves)] for k in sorted(set().union(*curves)))
            write_csv(path, ["step", "log10_error", "log10_exact_error", "log10_drift"], rows)
        else:
            save_figure(self.plot(), path)

    def __repr__(self) -> str:
        call = [f"    {self.advice.call}"] if self.advice else []
        blocks = (
            [self.verdict],
            wording.explanation(self),
            [*wording.advice(self), *call],
            [str(tables.runs(self))],
            [str(tables.system(self))],
            [*self.notes, *self.not_established],
        )
        return "\n\n".join("\n".join(lines) for lines in blocks if lines)

    def _repr_html_(self) -> str:
        call = [self.advice.call] if self.advice else []
        sentences = [self.verdict, *wording.explanation(self), *wording.advice(self), *call]
        rest = [tables.runs(self), tables.system(self), *self.notes, *self.not_established]
        return html_page_part(*sentences, *rest)  # type: ignore[arg-type]

    def _stop(self) -> dict[str, float | None]:
        return {"steps": self.stop.steps, "rtol": self.stop.rtol}

    def _call(self) -> str:
        stop = "".join(f", {k}={v!r}" for k, v in self._stop().items() if v is not None)
        run = f'"{self.solver}", {backend_code(self.backend)}'
        return f'pl.diagnose(problem, {run}, target={self.target!r}{stop}).save("report.html")'

    def _write_report(self, path: StrPath, command: str) -> None:
        from precisionlab.report.diagnosis_plot import plot_search
        from precisionlab.report.page import Code, Picture, Section, write_page

        advice: list[str | Code] = [*wording.advice(self)]
        advice += [Code(self.advice.call)] if self.advice else []
        steps = Picture(self.plot().figure.figure, "Error and drift at each step")
        sections = [
            Section("What would work", advice),
            Section("The runs", [tables.runs(self), steps]),
            Section("The system", [tables.system(self), *self.notes]),
            Section("What is not known", self.not_established),
        ]
        if self.trials:
            errors = [(digits, trial.log10_error, trial.failed) for digits, trial in self.trials]
            figure = plot_search(self.problem, self.solver, errors, self.target).figure.figure
            picture = Picture(figure, "Final error at each precision that was tried")
            sections.insert(2, Section("The search for the digits needed", [picture]))
        explanation = wording.explanation(self)
        write_page(path, self.problem, self.verdict, explanation, sections, self.versions, command)
