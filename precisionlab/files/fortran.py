"""Fortran's formats for rows of numbers, such as (16I5) or (1X,1P,3(E11.4,1X))."""

import re
from dataclasses import dataclass
from typing import NamedTuple

_ITEM = re.compile(
    r",*+(?:(?P<scale>[+-]?\d)P|(?P<gap>\d{1,3})X|TR(?P<tab>\d{1,3})|S[PS]?|BN|:|(?P<close>\))"
    r"|(?P<repeat>[1-9]\d{0,3})?(?:(?P<open>\()"
    r"|(?P<kind>I|E[SN]?|[DFG])(?P<width>[1-9]\d{0,3})(?:\.(?P<decimals>\d{1,4})(?:E\d)?)?))",
    re.ASCII,
)
_REAL = re.compile(r"([+-]?[0-9]*+(\.)?[0-9]*+)(?:[EDQ]?([+-][0-9]{1,9})|[EDQ]([0-9]{1,9}))?")
# Nested repeat counts multiply. Empirical: far more than a line of a real file holds.
_MOST_ITEMS = 30_000


class FixedField(NamedTuple):
    end: int  # it starts where the field before it ends, so it includes the gap between them
    decimals: int  # implied, in a number written with no point
    scale: int  # the power of ten that divides a number written with no exponent

    def explicit(self, token: str) -> tuple[str, bool]:
        """The number as Fortran reads it, and whether this field moved its point."""
        match = _REAL.fullmatch(token.upper().replace(" ", ""))
        if not match or not match[1].strip("+-."):
            return token, False
        exponent = match[3] or match[4]  # 1.5-100 has one too
        mantissa, point = match.group(1, 2)
        shift = (0 if point else self.decimals) + (0 if exponent else self.scale)
        is_zero = not mantissa.strip("+-.0")
        return f"{mantissa}e{int(exponent or 0) - shift}", shift != 0 and not is_zero


@dataclass(frozen=True)
class RowFormat:
    """For each line after the first, Fortran goes back only to the format's last outer group."""

    first: list[FixedField]
    later: list[FixedField]

    def place(self, index: int) -> tuple[int, int]:
        """The line of a number, and its place on that line, all counted from 0."""
        if index < len(self.first):
            return 0, index
        return divmod(index - len(self.first) + len(self.later), len(self.later))

    def fields(self, line: int) -> list[FixedField]:
        return self.later if line else self.first


def parse(text: str) -> RowFormat | None:
    """None unless the text, in capitals and with no spaces, is a format of numbers on one line."""
    # The brackets that are open, each with its repeat count and its items so far.
    groups: list[tuple[int, list[re.Match[str]]]] = [(1, [])]
    position = 1  # past the opening bracket
    restart = 0  # the item at which later lines begin
    while item := _ITEM.match(text, position):
        position = item.end()
        repeat = int(item["repeat"] or 1)
        if item["open"]:
            if len(groups) == 1:
                restart = len(groups[0][1])
            groups.append((repeat, []))
            continue
        repeat, items = groups.pop() if item["close"] else (repeat, [item])
        if not groups:
            first, scale = _fields(items, 0)
            later, _ = _fields(items[restart:], scale)
            return RowFormat(first, later) if later else None
        if len(groups[-1][1]) + repeat * len(items) > _MOST_ITEMS:
            break
        groups[-1][1].extend(items * repeat)
    return None


def _fields(items: list[re.Match[str]], scale: int) -> tuple[list[FixedField], int]:
    """The fields of one line, and the scale factor that stays in force after it."""
    fields, column = [], 0
    for item in items:
        scale = int(item["scale"] or scale)
        column += int(item["width"] or item["gap"] or item["tab"] or 0)
        if item["kind"]:
            whole = item["kind"] == "I"
            fields.append(FixedField(column, 0 if whole else int(item["decimals"] or 0), scale))
    return fields, scale
