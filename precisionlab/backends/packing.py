"""Vectors as compact text that keeps every bit, to pass between processes and into checkpoints."""

import re

import numpy as np
from gmpy2 import mpq, mpz

from precisionlab.backends.entries import Entries, as_exact


def pack(entries: Entries) -> str:
    """Each number as `numerator/odd denominator/power of two`, the integers in base 62."""
    words = []
    for ratio in as_exact(entries):
        twos = ratio.denominator.bit_scan1()
        odd = ratio.denominator >> twos
        words.append(f"{ratio.numerator.digits(62)}/{odd.digits(62)}/{twos}")
    return " ".join(words)


def unpack(text: str) -> Entries:
    parts = (word[0].split("/") for word in re.finditer(r"\S+", text))
    ratios = (mpq(mpz(numerator, 62), mpz(odd, 62) << int(twos)) for numerator, odd, twos in parts)
    return np.fromiter(ratios, dtype=object)
