"""Spreading cells of work over processes and machines, and keeping the finished ones.

Start with `workers.py`. It runs tasks here, or in one of `pools.py` or `cluster.py`, whose workers
run `remote.py`. `checkpoint.py` keeps the results, and `identity.py` tells whether a solver is
still the one that made them.
"""
