"""A user's own claims about exact runs: the search for a counterexample, and symbolic runs.

Start at falsify.py. search.py tries a claim on the integer systems of systems.py, and runs.py makes
the `ExactRun` that the claim is given, from the SymPy types in matrices.py and symbols.py.
"""
