"""The statements of the paper as exact checks, its errata, and their decay under rounding.

Start at verification.py. It checks each `Statement` (statement.py; the paper's are in statements/)
on a `Case` (case.py): one system, with its ground truth by elimination (ground_truth.py) and the
solvers' runs on it (trace.py). decay.py measures the same statements on rounded runs, and
conjectures/ tests a user's own claims.
"""
