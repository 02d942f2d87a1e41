"""`catastrophe_map`: correct digits over precision and a family of problems.

Start at `compute`, which makes the problems of one of the `axes` and sends `cells` to the workers.
`grid` holds the numbers, and `result`, `wording` and `plot` show them.
"""
