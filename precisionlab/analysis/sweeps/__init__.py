"""`sweep`: each solver at each precision.

Start at `compute`. The `schedule` shares out the budget and sends `cells` to the workers. `rows`
holds the numbers, and `roundings` takes medians over seeds. `result` shows them through `wording`,
`tables` and `plots`.
"""
