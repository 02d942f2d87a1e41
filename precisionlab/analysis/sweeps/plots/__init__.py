"""The figures of a sweep. Start with `kinds.py`, which chooses among them.

`panels.py` sets the errors of `report/error_plot.py` beside the steps of `steps.py`; both are drawn
from `points.py`. `convergence.py` draws the error against the step.
"""
