"""The verdicts of a diagnosis."""

from enum import StrEnum


class Cause(StrEnum):
    """Why a run missed its target.

    `none`: it did not. `method`: exact arithmetic misses it too. `rounding`: exact arithmetic, or
    more digits, reach it. `breakdown`: exact arithmetic divides by zero on the way. `unknown`: the
    runs that would tell are not affordable.
    """

    NONE = "none"
    METHOD = "method"
    ROUNDING = "rounding"
    BREAKDOWN = "breakdown"
    UNKNOWN = "unknown"
