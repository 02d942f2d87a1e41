"""precisionlab solve"""

import os
import re
from typing import TYPE_CHECKING, Any

import click

import precisionlab as pl
from precisionlab.cli import options
from precisionlab.errors import InputError

if TYPE_CHECKING:
    from precisionlab.problems.problem import Problem
    from precisionlab.solving.solution import Solution

_MOST_ROWS_SHOWN = 20
_NOT_OK = 1
# Beyond this, holding decimals exactly would cost more than a float64 solve.
_MOST_BYTES_READ_EXACTLY = 5_000_000
# Advice names keywords. These are the flags that stand for them.
_FLAGS = {
    r"\bM=…": "--preconditioner amg, or a file",
    r"\bshortest=False": "--no-shortest",
    r'\b(rank_tol|rtol|maxiter|backend)="?([\w+-]+)"?': r"--\1 \2",
    r"(--)?\b(rank_tol|null_space)\b": lambda word: "--" + word[2].replace("_", "-"),
}


@click.command("solve")
@options.problem_options
@click.option(
    "--backend",
    metavar="NAME",
    help="The arithmetic: float64, float32, exact, 50digits, 113bits, …  [default: float64]",
)
@click.option("--digits", type=int, help="Short for --backend with this many digits.")
@click.option("--rtol", type=float, help="The relative residual to reach.  [default: by precision]")
@click.option("--atol", type=float, default=0.0, help="The absolute residual that will also do.")
@click.option("--maxiter", type=int, help="The most steps.  [default: 5000 + 20 per unknown]")
@click.option("--solver", metavar="NAME", help="The recurrence inside the safeguards.")
@click.option(
    "--preconditioner",
    metavar="FILE|jacobi|amg",
    help="An approximate inverse of A. amg is algebraic multigrid, and needs PyAMG.",
)
@click.option("--x0", metavar="FILE", help="The first iterate.  [default: zero]")
@click.option(
    "--shortest/--no-shortest",
    default=True,
    help="Clear x of the null vectors that --x0 and --preconditioner bring.  [default: clear]",
)
@options.output_options("Write x with all its digits (.txt, .csv, .mtx, .npy).")
def command(
    backend: str | None,
    digits: int | None,
    solver: str | None,
    preconditioner: str | None,
    x0: str | None,
    out: tuple[str, ...],
    as_json: bool,
    **source: Any,
) -> int:
    """Find A⁺b, the minimum-norm least-squares solution, or say why not.

    RHS may have several columns. Without RHS, b is random and seeded. The exit status is 1 if the
    result is not ok; the best iterate is written all the same.
    """
    from precisionlab.backends.registry import resolve_backend
    from precisionlab.files import check_vector_destination, read_array

    if backend is not None and digits is not None:
        raise InputError("give either --backend or --digits, not both")
    arithmetic = resolve_backend(backend or "float64") if digits is None else pl.Mpmath(digits)
    floats = (arithmetic.finest_bits or 64) <= 53
    suffixes = [check_vector_destination(path, float64=floats).suffix.lower() for path in out]
    options.check_outputs(out, suffixes)
    given = {name: source.pop(name) for name in ("rtol", "atol", "maxiter", "shortest")}
    given |= {} if solver is None else {"solver": solver}
    problem, b = _read(source, in_float64=arithmetic == pl.Float64())
    start, M = None if x0 is None else read_array(x0), _preconditioner(preconditioner, problem)
    result = _with_flags(pl.solve(problem, b, start, M=M, backend=arithmetic, **given))
    text = (
        result.to_json() if as_json else "\n".join([repr(result), *([] if out else _rows(result))])
    )
    has_x = all(s.status != s.Status.OUT_OF_RANGE for s in result.columns or [result])
    options.deliver(text, out if has_x else (), result.save, as_json)
    return 0 if result.ok else _NOT_OK


def _read(source: dict[str, Any], *, in_float64: bool) -> tuple["Problem", Any]:
    """The problem, and the right-hand sides if there are several."""
    from precisionlab.files.contents import Request
    from precisionlab.files.loading import read_contents

    matrix, b = source["matrix"] or "", None
    long_file = os.path.isfile(matrix) and os.path.getsize(matrix) > _MOST_BYTES_READ_EXACTLY
    rounded = long_file and in_float64 and source["decimals"] is None
    try:
        problem = options.read_problem(**source, float64=rounded)
    except InputError as error:
        # Only now, since a second column is as often an index, which the reader knows to drop.
        if "b has the wrong length" not in str(error) or "-" in (matrix, source["rhs"]):
            raise
        b = read_contents(source["rhs"], Request(format=source["rhs_format"])).array
        source.update(rhs=None, rhs_format=None)
        problem = options.read_problem(**source, float64=rounded)
        if len(b.shape) != 2 or b.shape[0] != problem.size:
            raise
        problem.notes += (f"Each of the {b.shape[1]} columns of RHS was taken as a b.",)
    if rounded:
        problem.notes += ("The file is long, so it was rounded to float64 as it was read.",)
    return problem, b


def _preconditioner(name: str | None, problem: "Problem") -> Any:
    from precisionlab.files import read_matrix

    if name != "amg":
        return name if name in (None, "jacobi") else read_matrix(name)
    try:
        import pyamg  # type: ignore[import-untyped,import-not-found,unused-ignore]
    except ImportError:
        raise InputError("--preconditioner amg needs PyAMG; run pip install pyamg") from None
    from scipy.sparse import csr_array

    A = problem.to_float64()[0]
    if hasattr(A, "matvec"):
        raise InputError("--preconditioner amg needs the entries of A; give it as a file")
    return pyamg.smoothed_aggregation_solver(csr_array(A)).aspreconditioner()


def _with_flags(result: "Solution") -> "Solution":
    from dataclasses import replace

    def worded(text: str) -> str:
        for keyword, flag in _FLAGS.items():
            text = re.sub(keyword, flag, text)  # type: ignore[call-overload]
        return text

    return replace(result, message=worded(result.message), notes=tuple(map(worded, result.notes)))


def _rows(result: "Solution") -> list[str]:
    from precisionlab.solving.solution import number_text

    rows = result.x.reshape(len(result.x), -1)[:_MOST_ROWS_SHOWN].tolist()
    lines = [
        f"x[{index}] = {', '.join(number_text(value, result.backend) for value in row)}"
        for index, row in enumerate(rows)
    ]
    more = len(result.x) - len(rows)
    return lines + [f"… and {more:,} more; --out writes them all"] * (more > 0)
