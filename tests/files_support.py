"""Shared by the tests of the file readers."""

from fractions import Fraction

import numpy as np
import pytest

from precisionlab.errors import InputError


def fractions(array):
    """Nested lists of Fractions, from floats or GMP rationals."""
    exact = np.frompyfunc(lambda value: Fraction(*map(int, value.as_integer_ratio())), 1, 1)
    return exact(array).tolist()


def real_part(raw):
    return fractions(raw.dense().real)


def as_complex(raw):
    dense = raw.dense()
    imaginary = 0 if dense.imaginary is None else dense.imaginary.astype(float)
    return dense.real.astype(float) + 1j * imaginary


def system(problem):
    """A and b as lists of SymPy numbers, which compare equal to Fractions."""
    A, b = problem.to_sympy()
    return A.tolist(), list(b)


def saved(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def refusal(function, *arguments, **options):
    """The message of the error that the call has to raise, which has to be one line."""
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)
