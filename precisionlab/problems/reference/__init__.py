"""A⁺b, the grade and the spectrum of a problem, found without any solver under test.

Start with `facts`, which chooses a route to each and remembers the answer. `null_space` decides
whether A is singular, from the eigenvalues that `near_null` finds. The routes to A⁺b are
`diagonal`, `rational` and `algebraic` (exact), `refined`, `truncated` and `enclosed` (with a
bound), and `estimated` (float64 alone).
"""

from precisionlab.problems.reference.facts import Facts
from precisionlab.problems.reference.results import Reference, Spectrum

__all__ = ["Facts", "Reference", "Spectrum"]
