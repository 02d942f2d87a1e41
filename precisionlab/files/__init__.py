"""Reading problems from files, and writing solutions to them.

Start at loading.py. It calls registry.py, which gets the bytes from source.py and picks a reader
from formats/. Every reader takes a `Request` and returns `Contents` (contents.py). Text of no known
format goes to tables.py, which decides whether it is an array, triplets or the edges of a graph.
"""

from precisionlab.files.loading import load, read_array, read_matrix
from precisionlab.files.writing import check_vector_destination, write_vector

__all__ = ["check_vector_destination", "load", "read_array", "read_matrix", "write_vector"]
