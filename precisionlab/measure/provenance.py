"""The software that a result came from."""

import platform
from importlib.metadata import version

import precisionlab
from precisionlab.backends.floating.multiprecision import Mpmath


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "mpmath", "gmpy2", "sympy")}
    return {
        "precisionlab": precisionlab.__version__,
        "python": platform.python_version(),
        **libraries,
        "engine": Mpmath(bits=53).active_engine,
    }
