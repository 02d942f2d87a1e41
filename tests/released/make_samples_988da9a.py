"""Stores what a user of release 988da9a could have stored, for later releases to open.

    cd tests && python -m released.make_samples_988da9a samples/988da9a

It was run once, with that release installed. It refuses a folder that exists.
"""

import inspect
import json
import pickle
import sys
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

import adapt_solvers
import numpy as np
import scipy.sparse
import systems
from released import make_samples as first
from released.make_samples import PATH, PRECISIONS, WEIGHTED_PATH

import precisionlab as pl
from precisionlab.cli import COMMANDS
from precisionlab.parallel.identity import method_identity
from precisionlab.solvers.registry import METHODS

BACKENDS = ["float16", "bfloat16+up", "e4m5", "20digits+stochastic+seed3", "exact", "float64"]


def small():
    return pl.Problem(PATH, [1, 0, 0])


def problems():
    weighted = np.array(WEIGHTED_PATH)
    return first.problems() | {
        "auto": pl.Problem(weighted, [1, 0, 0], rank_tol="auto"),
        "literal": pl.Problem(weighted, [1, 0, 0], rank_tol=0),
        "given null space": pl.Problem(weighted, [1, 0, 0], null_space=np.ones(3)),
        "float32": pl.Problem(weighted.astype(np.float32), [1, 0, 0], rank_tol="auto"),
        "strakos": pl.gallery.strakos(6),
        "hilbert": pl.gallery.hilbert(4),
        "graph": pl.gallery.graph_laplacian(-np.array(PATH)),
    }


def residual_falls(run):
    return all(after.dot(after) <= r.dot(r) for r, after in zip(run.r, run.r[1:], strict=False))


def results():
    grid = pl.Problem(systems.weighted_grid(4))
    watched = ["error", "residual", "energy_error", "ritz"]
    return first.results() | {
        "run with Ritz values": pl.run(pl.gallery.strakos(8), "cg", "20digits", history=watched),
        "history": pl.run(small(), "minres", history=True).history,
        "table": pl.run(small(), "cg", "exact").table(),
        "sweep by rtol": pl.sweep(first.singular(), "cg", PRECISIONS, rtol=1e-3),
        "sweep by steps": pl.sweep(first.singular(), "cg", PRECISIONS, steps=3),
        "seeded sweep": pl.sweep(small(), "cr_pinv", [8], rounding="stochastic", seeds=3),
        "sweep of rounded data": pl.sweep(grid, digits=PRECISIONS),
        "diagnosis with remedies": pl.diagnose(grid, rtol=1e-8, M=np.eye(16)),
        "diagnosis of too few steps": pl.diagnose(pl.gallery.strakos(24), maxiter=5),
        "least precision at best": pl.least_precision(first.singular(), at="best"),
        "solutions": pl.solve(PATH, np.eye(3)),
        "falsification": pl.falsify(residual_falls, "cg"),
    }


def solvers():
    """Remedied in every way, and the user's own."""
    M = scipy.sparse.diags_array([1.0, 0.5, 1.0])
    return {
        "plain": pl.remedy("cd1"),
        "reorthogonalised": pl.remedy("minres_pinv", reorthogonalise=True),
        "replaced": pl.remedy("cg_pinv", replace_every=2),
        "everything": pl.remedy("cr", reorthogonalise=True, replace_every=3, preconditioner=M),
        "in two goes": pl.remedy(pl.remedy("cg", reorthogonalise=True), preconditioner="jacobi"),
        "adapted": pl.adapt(adapt_solvers.textbook, tol=1e-12),
        "generator with M": pl.remedy(systems.steepest_descent, preconditioner=np.eye(3)),
    }


def backends():
    named = [pl.run(small(), backend=name, steps=0).backend for name in BACKENDS]
    return [*named, pl.Mixed("float32", inner="float64", summation="exact"), pl.Mpmath(bits=70)]


def remedied_built_ins():
    """Their digests hold no bytecode, so they are the same under every Python."""
    remedied = {f"{name}+jacobi": pl.remedy(name, preconditioner="jacobi") for name in METHODS}
    ours = ("reorthogonalised", "replaced", "everything", "in two goes")
    return remedied | {name: solvers()[name] for name in ours}


def definite():
    return pl.Problem([[4, 1, 0], [1, 3, 1], [0, 1, 2]], [1, 2, 3])


def sweep_of(names, **options):
    def call(checkpoint):
        chosen = {name: solvers().get(name, name) for name in names}
        return pl.sweep(definite(), chosen, checkpoint=checkpoint, workers=1, **options)

    return call


def map_of_long_runs(checkpoint):
    """So long that the keys of its cells depend on the cost of a run."""
    shape = {"digits": [10, 400, 800, 1200], "seeds": 1, "size": 1500, "steps": 40}
    return pl.catastrophe_map("grade", [41], checkpoint=checkpoint, workers=1, **shape)


CHECKPOINTS = first.CHECKPOINTS | {
    "started": sweep_of(["cg", "everything"], digits=[8, 16], x0=[1, 0, 0.5]),
    "adapted": sweep_of(["adapted", "generator with M"], digits=[8, 16], steps=3),
    "many runs": sweep_of(["minres", "gmres", "lsmr", "cg_pipelined"]),
    "budgeted": sweep_of(["cg"], digits=[8, 16], max_seconds=5),
    "residual rule": sweep_of(["cg"], digits=[8, 16], rtol=1e-6, rule="residual"),
    "rounded": lambda checkpoint: first.sweep_with(checkpoint, first.rounded),
    "long map": map_of_long_runs,
}


def public_objects():
    named = {name: getattr(pl, name) for name in pl.__all__ if name != "gallery"}
    return named | {f"gallery.{name}": getattr(pl.gallery, name) for name in pl.gallery.__all__}


def interface():
    """Every public call with its arguments, every member of a class, and every flag."""
    calls, members, flags = {}, {}, {}
    for name, value in public_objects().items():
        callables = {name: value}
        if inspect.isclass(value):
            names = {*dir(value), *getattr(value, "__dataclass_fields__", ())} - set(dir(str))
            members[name] = sorted(member for member in names if not member.startswith("_"))
            callables |= {f"{name}.{m}": getattr(value, m, None) for m in members[name]}
        for path, function in callables.items():
            is_ours = getattr(function, "__module__", "").startswith("precisionlab")
            is_enum_or_error = hasattr(function, "__members__") or function is pl.InputError
            if is_ours and callable(function) and not is_enum_or_error:
                parameters = inspect.signature(function).parameters.values()
                calls[path] = [[p.name, p.kind.name, p.default is not p.empty] for p in parameters]
    for name in COMMANDS:
        options = import_module(f"precisionlab.cli.{name}").command.params
        offered = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
        flags[name] = sorted(flag for flag in offered if flag.startswith("--"))
    return {"calls": calls, "members": members, "flags": flags}


def main(folder):
    folder.mkdir()
    fresh, used, found = problems(), problems(), results()
    for problem in used.values():
        try:
            pl.sweep(problem, "cg", [8], steps=1), problem.solution, problem.grade
        except pl.InputError:
            continue
    pickles = {
        "problems": fresh,
        "used-problems": used,
        "results": found,
        "solvers": solvers(),
        "backends": backends(),
        "names": public_objects(),
    }
    for name, content in pickles.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(content))
    for name, call in CHECKPOINTS.items():
        stem = name.replace(" ", "-")
        call(folder / f"{stem}-checkpoint").save(folder / f"{stem}-finished.json")
        for cell in sorted((folder / f"{stem}-checkpoint").glob("cell-*.json"))[::2]:
            cell.unlink()
    for name in ("sweep by rtol", "sweep by steps"):
        found[name].save(folder / f"{name.replace(' ', '-')}.json")
    expected = {
        "python": list(sys.version_info[:2]),
        "answers": {
            name: [str(value) for value in pl.run(problem, "minres", steps=2).x]
            for name, problem in fresh.items()
        },
        "solved": {
            name: [str(value) for value in pl.run(definite(), solver, "20digits", steps=2).x]
            for name, solver in solvers().items()
        },
        "texts": {name: repr(result) for name, result in found.items()},
        "digests": {name: method_identity(m) for name, m in remedied_built_ins().items()},
        "rows": {
            name: [asdict(row) for row in pl.sweep(problem(), digits=PRECISIONS).rows]
            for name, problem in first.SWEPT.items()
        },
    }
    (folder / "expected.json").write_text(json.dumps(expected))
    (folder / "interface.json").write_text(json.dumps(interface()))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
