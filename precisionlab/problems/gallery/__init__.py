"""Ready-made problems. The same arguments give the same numbers on every machine."""

from precisionlab.problems.gallery.diagonals import diagonal

__all__ = ["diagonal"]
