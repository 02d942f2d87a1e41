"""Exact arithmetic. Start with `rationals`, which holds `Exact`.

An irrational entry calls for a larger field: `algebraic` numbers or `symbols`, both on `fields`.
"""

from precisionlab._moved import forward_released_names

forward_released_names(__name__)
