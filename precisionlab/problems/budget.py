"""A budget of estimated seconds. No clock is read, so the same call always does the same work."""

from dataclasses import dataclass

_LONGEST_PART = 1e9  # about 30 years: finite, so that a part can be turned into a count of steps


class OutOfReach(Exception):
    """A way to an answer has failed. The caller may have another."""


class OverBudget(OutOfReach):
    """It would take too long."""


class NotConverging(OutOfReach):
    """Float64 cannot guide it, however long it may take."""


@dataclass
class _Ledger:
    spent: float = 0.0


class Budget:
    """The seconds for one call, or for a part of it.

    A budget and all its parts share one ledger. So what a stage spends counts against the whole,
    and what it leaves is there for the next.

    >>> whole = Budget(10)
    >>> stage = whole.part(of_total=0.4)
    >>> stage.spend(3)
    >>> stage.left, whole.left
    (1.0, 7.0)
    """

    def __init__(self, seconds: float, ledger: _Ledger | None = None) -> None:
        self.total = seconds
        self._ledger = ledger or _Ledger()
        self._start = self._ledger.spent

    @property
    def spent(self) -> float:
        """Since this budget was made."""
        return self._ledger.spent - self._start

    @property
    def left(self) -> float:
        return max(self.total - self.spent, 0.0)

    def part(self, *, of_total: float = 1.0, of_left: float = 1.0) -> "Budget":
        """A part that begins now, and has at most these shares of the total and of what is left."""
        return self.part_of_seconds(min(of_total * self.total, of_left * self.left, _LONGEST_PART))

    def part_of_seconds(self, seconds: float) -> "Budget":
        return Budget(seconds, self._ledger)

    def spend(self, seconds: float) -> None:
        """Count work that is about to begin, or raise `OverBudget` if there is no room for it."""
        if seconds > self.left:
            raise OverBudget
        self.charge(seconds)

    def charge(self, seconds: float) -> None:
        """Count work that has been done, whether or not it was affordable."""
        self._ledger.spent += seconds
