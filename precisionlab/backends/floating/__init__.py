"""Floating point: NumPy's own in `float64`, and simulated arithmetics with reproducible bits.

Start with `rounding_rules`, which defines the result of each operation. A `rounding_model` says
which rule rounds which operation. `Mpmath` (in `multiprecision`), `Format` and `Mixed` each state a
model, and `simulated` gives it an engine: the Python loops of `reference_engine`, or the machine
code of `jit`. Scalars are in `rounded_scalars` and `mpf`. Stochastic rounding reads `random_bits`.
"""
