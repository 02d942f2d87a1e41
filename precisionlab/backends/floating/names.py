"""Reading the name of one precision, with its rounding: "50digits", "e4m5", "float16+up"."""

import re
from typing import Any

from precisionlab.backends.floating.formats import NAMED, Format, named_format
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.errors import InputError

_LENGTH = re.compile(r"([0-9]{1,9}) ?(digits|bits)?")
_FORMAT = re.compile(r"e([0-9]{1,2})m([0-9]{1,9})(fn)?")
_MODE = re.compile(r"(?:\+([^+]*))?(?:\+seed([0-9]{1,20}))?")


def read_precision(text: str) -> Mpmath | Format | None:
    """None if the text does not begin with a precision."""
    name = text.partition("+")[0]
    length, shape = _LENGTH.fullmatch(name), _FORMAT.fullmatch(name)
    if not (length or shape or name in NAMED):
        return None
    mode = _MODE.fullmatch(text, len(name))
    if not mode:
        raise InputError(f"cannot read {text!r}; write {name}+up, or {name}+stochastic+seed1")
    rounding = "nearest" if mode[1] is None else mode[1]
    options: dict[str, Any] = {"rounding": rounding, "seed": int(mode[2] or 0)}
    if length:
        options[length[2] or "digits"] = int(length[1])
        return Mpmath(**options)
    if shape:
        return Format(int(shape[2]) + 1, int(shape[1]), infinities=not shape[3], **options)
    return named_format(name, **options)


def short_name(precision: Mpmath | Format) -> str:
    """As it stands within the name of a mixed arithmetic."""
    if precision == named_format("float64"):
        return "float64"
    return precision.label.replace(" digits", "").replace(" ", "")
