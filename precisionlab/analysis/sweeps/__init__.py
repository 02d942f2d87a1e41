"""`sweep`: each solver at each precision.

Start at `compute`. The `ladder` chooses the runs, and `runs` sends them to the workers as `cells`,
within the budget. `drifts` sets exact arithmetic beside them, and `collecting` makes the result.
`rows` holds its numbers, and `roundings` takes medians over seeds. `result` shows them through
`wording`, `tables` and `plots`.
"""
