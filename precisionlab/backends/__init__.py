"""Scalars, vectors and operators for each arithmetic.

Start with `base`, which says what a back end provides; `registry` finds one by name. `entries` and
`matrices` hold a problem's exact data, before any arithmetic is chosen. The arithmetics themselves
are in `exact` and `floating`.
"""
