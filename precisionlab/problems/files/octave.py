"""The text that Octave's `save` writes by default, even to a file named .mat."""

import re
from functools import partial

import numpy as np

from precisionlab.errors import InputError
from precisionlab.problems.files.contents import Contents, Request, at_line
from precisionlab.problems.files.limits import check_shape
from precisionlab.problems.files.triplets import assemble, whole_numbers
from precisionlab.problems.files.values import Numerals, alike
from precisionlab.problems.files.variables import Variable, choose
from precisionlab.problems.raw import RawArray

SIGNATURE = re.compile(r"(?:#.*\n){0,3}# name: .*\n# type: ")
_ARRAY = re.compile(
    r"^# name: (?P<name>\w++)\n"
    r"# type: (?:global )?(?P<kind>(?:(?:sparse|float|complex|diagonal) )*+)matrix\n"
    r"(?:# nnz: (?P<stored>[0-9]{1,99})\n)?"
    r"# rows: (?P<rows>[0-9]{1,99})\n# columns: (?P<columns>[0-9]{1,99})\n(?P<body>[^#]*+)",
    re.MULTILINE,
)


def read(text: str, request: Request) -> Contents:
    variables: dict[str, Variable] = {}
    for match in _ARRAY.finditer("\n".join(map(str.rstrip, text.split("\n")))):
        name, shape = match["name"], (int(match["rows"]), int(match["columns"]))
        if name in variables:
            raise InputError(f"it has two arrays named {name}; save it again with -v7")
        variables[name] = Variable(shape, partial(_array, match, shape, request))
    return choose(variables, request)


def _array(match: re.Match[str], shape: tuple[int, int], request: Request) -> Contents:
    kind, first = match["kind"].split(), match.string.count("\n", 0, match.start("body")) + 1
    indices, numbers = 2 * ("sparse" in kind), 1 + ("complex" in kind)
    if indices or "diagonal" in kind:
        entries, per_line = int(match["stored"] or min(shape)), 1
    else:
        entries, per_line = shape[0] * shape[1], shape[1]
    check_shape(shape, entries)
    tokens, width = re.sub(r"[(,)]", " ", match["body"]).split(), indices + numbers
    if len(tokens) != entries * width:
        cause = f"{match['name']} does not have the {entries:,} entries it declares"
        raise at_line(first, f"{cause}; the file may be cut off, so copy it again")

    def line_of(entry: int) -> int:
        return first + entry // per_line

    numerals = Numerals(request.float64)
    parts = alike([numerals.read(tokens[k::width], line_of) for k in range(indices, width)])
    if indices:
        rows, columns = (
            whole_numbers(tokens[axis::width], shape[axis], "index", line_of) - 1 for axis in (0, 1)
        )
        return assemble(shape, rows, columns, parts)
    if "diagonal" in kind:
        return assemble(shape, np.arange(entries), np.arange(entries), parts)
    imaginary = parts[1].reshape(shape) if numbers == 2 else None
    return Contents(RawArray(shape, parts[0].reshape(shape), imaginary))
