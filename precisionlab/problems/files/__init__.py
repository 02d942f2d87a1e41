"""Reading problems from files, and writing solutions to them."""

from precisionlab.problems.files.loading import load, read_array

__all__ = ["load", "read_array"]
