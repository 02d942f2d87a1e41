"""Where the paper cannot be taken literally, each with an example that is computed both ways.

Start at erratum.py, whose decorator makes each entry of results.py and misprints.py. This module
gathers and prints them, with our own remarks from remarks.py.
"""

import dataclasses
import textwrap

from precisionlab.report.tables import Table
from precisionlab.storage.documents import to_json
from precisionlab.theory.errata import misprints, results
from precisionlab.theory.errata.erratum import Erratum
from precisionlab.theory.errata.remarks import remarks

_PAPER = (
    "Alexander Lim, Yang Liu and Fred Roosta, Conjugate Direction Methods Under Inconsistent "
    "Systems, arXiv:2401.11714, 2024"
)
_RESULT, _DEGENERATE, _MISPRINT = "changes a result", "degenerate case", "misprint"
_GROUPS = (
    (results.CHANGE_A_RESULT, "results", _RESULT),
    (results.DEGENERATE, "results", _DEGENERATE),
    (misprints.IN_ALGORITHMS_AND_STATEMENTS, "results", _MISPRINT),
    (misprints.IN_ARGUMENTS, "proofs", _MISPRINT),
)
_WIDTH = 100


def errata() -> list[Erratum]:
    return [computed(kind, weight) for group, kind, weight in _GROUPS for computed in group]


def as_text(found: list[Erratum]) -> str:
    opening = (
        f"Errata of {_PAPER}. What the paper says is paraphrased, not quoted. The paper has "
        "several versions, so yours may differ."
    )
    rows = [
        (one.place, one.printed, one.corrected + ("" if one.confirmed else " NOT CONFIRMED"))
        for one in found
        if one.weight == _MISPRINT
    ]
    parts = [
        textwrap.fill(opening, _WIDTH),
        "WHAT CHANGES A RESULT",
        *(repr(one) for one in found if one.weight == _RESULT),
        "DEGENERATE CASES",
        *(repr(one) for one in found if one.weight == _DEGENERATE),
        "MISPRINTS",
        str(Table(("place", "the paper", "read"), [*rows, *misprints.OF_NOTATION], (0, 1, 2))),
        "OUR OWN REMARKS, WHICH ARE NOT ERRATA",
        *(textwrap.fill(f"{one.place}. {one.text}", _WIDTH) for one in remarks()),
    ]
    return "\n\n".join(parts)


def as_json(found: list[Erratum]) -> str:
    rows = [
        dataclasses.asdict(one)
        | {"as_printed": one.as_printed.text, "as_corrected": one.as_corrected.text}
        | {"confirmed": one.confirmed}
        for one in found
    ]
    keys = "place", "printed", "corrected"
    document = {
        "paper": _PAPER,
        "errata": rows,
        "notation": [dict(zip(keys, row, strict=True)) for row in misprints.OF_NOTATION],
        "remarks": [remark._asdict() for remark in remarks()],
    }
    return to_json("errata", 1, document, ascii=False).rstrip()
