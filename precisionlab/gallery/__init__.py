"""Ready-made problems. A seed gives the same numbers in every release of NumPy."""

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
