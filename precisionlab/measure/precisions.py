"""The list of arithmetics that a sweep or a map runs over."""

from collections.abc import Iterable
from itertools import product
from typing import Any

from precisionlab.backends.base import Backend
from precisionlab.backends.floating.multiprecision import Mpmath, is_graded
from precisionlab.backends.registry import resolve_backend
from precisionlab.errors import InputError
from precisionlab.solvers.method import Method

Digits = int | Iterable[int]
Backends = Backend | str | Iterable[Backend | str]


def arithmetics(digits: Digits | None, backends: Backends, default: Iterable[int]) -> list[Backend]:
    """Graded precisions in rising order, then the others; `default` if there are none."""
    named = [resolve_backend(backend) for backend in _listed(backends)]
    if digits is None:
        digits = () if named else default
    every = [*(Mpmath(digits=count) for count in _listed(digits)), *named]
    graded = {backend.bits or 0: backend for backend in every if is_graded(backend)}
    others = [backend for backend in dict.fromkeys(every) if not is_graded(backend)]
    if not every:
        raise InputError("no precision was given; pass digits, such as range(8, 65, 8)")
    if len({backend.label for backend in others}) < len(others):
        raise InputError("two different back ends have the same label; sweep them separately")
    return [*(graded[bits] for bits in sorted(graded)), *others]


def _listed(given: Any) -> list[Any]:
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    return list(given) if is_several else [given]


def refuse_impossible_pairs(methods: Iterable[Method], backends: list[Backend]) -> None:
    """Such as square roots in exact arithmetic, before any work is done."""
    for method, backend in product(methods, backends):
        method.recurrence(backend)
