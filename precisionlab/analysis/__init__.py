"""Questions about precision, and their answers. Each makes its runs through `measure/`.

`sweeps/` runs solvers over precisions, and is the place to start. `maps/` does so over a family of
problems, and `blame` over the kinds of operation. `least_precision` searches for the fewest digits,
which `prediction`, `shares` and `loss_at_grade` predict. `diagnosis/` explains one run.
"""
