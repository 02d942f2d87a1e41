"""Ready-made problems. A seed gives the same numbers in every release of NumPy.

Each module builds one family, and hilberts.py is the shortest to start from. diagonals.py has the
paper's random matrices, and poisson.py, images.py and kernels.py its three applications.
"""

from precisionlab.gallery.diagonals import diagonal, strakos
from precisionlab.gallery.graphs import graph_laplacian
from precisionlab.gallery.hilberts import hilbert
from precisionlab.gallery.images import deblurring
from precisionlab.gallery.kernels import kernel_regression
from precisionlab.gallery.poisson import neumann_poisson

__all__ = [
    "deblurring",
    "diagonal",
    "graph_laplacian",
    "hilbert",
    "kernel_regression",
    "neumann_poisson",
    "strakos",
]
