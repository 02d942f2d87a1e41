"""Reading problems from files, and writing solutions to them."""

from precisionlab.files.loading import load, read_array, read_matrix
from precisionlab.files.writing import check_vector_destination, write_vector

__all__ = ["check_vector_destination", "load", "read_array", "read_matrix", "write_vector"]
