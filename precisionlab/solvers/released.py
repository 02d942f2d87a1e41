"""Reading the solvers that ddafbad and 988da9a pickled, whose options were nested `partial`s."""

from functools import partial
from typing import Any


def _mended() -> None:
    """Stood in partial(_mended, recurrence, vectors kept orthogonal, replacement period)."""


def _preconditioned() -> None:
    """Stood in partial(_preconditioned, recurrence, preconditioner), outside any `_mended`."""


def fields_of_pickled_method(state: dict[str, Any]) -> dict[str, Any]:
    fields = {name: value for name, value in state.items() if name != "preconditioned"}
    if _wraps(fields["rounded"], _preconditioned):
        fields["rounded"], fields["preconditioner"] = fields["rounded"].args
        fields["exact"] = fields["exact"] and fields["exact"].args[0]
    if _wraps(fields["rounded"], _mended):
        fields["rounded"], fields["orthogonalises"], fields["replace_every"] = fields[
            "rounded"
        ].args
    return fields


def _wraps(recurrence: object, wrapper: object) -> bool:
    return isinstance(recurrence, partial) and recurrence.func is wrapper
