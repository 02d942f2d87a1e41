"""The built-in solvers and what each can do, as a table."""

from precisionlab.report.tables import Table
from precisionlab.solvers.hooks import Keeps
from precisionlab.solvers.registry import METHODS

_REMEDIES = {
    Keeps.RESIDUALS: "reorthogonalise, replace",
    Keeps.PRODUCTS: "reorthogonalise, replace",
    Keeps.BASIS: "reorthogonalise",
    None: "–",
}


def solver_table() -> Table:
    header = ("name", "method", "if inconsistent", "if indefinite", "in Exact", "remedies")
    rows = [
        (
            method.name,
            method.description,
            str(method.gives),
            "may break down" if method.may_break_down else "safe",
            "no" if method.exact is None else "yes",
            _REMEDIES[method.keeps],
        )
        for method in METHODS.values()
    ]
    return Table(header, rows, left=range(len(header)))
