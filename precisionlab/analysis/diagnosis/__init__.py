"""`diagnose`: from a run that may have failed to its cause, and to what would work.

Start at `diagnose.py`. `inquiry.py` has the stages, and `findings.py` the facts that they find:

- `call.py` and `own_run.py` repeat the user's run, and `attribution.py` names its cause.
- `remedies.py` changes that call until it works, and `advice.py` looks among our own solvers.
- `faults.py`, `verdict.py`, `wording.py` and `tables.py` make text of the findings.
"""
