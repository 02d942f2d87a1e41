"""One measured run, one choice of stop, and the sharing of a budget. Start with `measured`.

A `meter` measures in finer arithmetic, and the `recorder` applies it to the steps of a run: for
`run` and its `history`, or for an analysis. `stop_choice` decides where runs end, and `finishing`
follows those that go on until they gain no more. A `plan` makes the runs of sweeps, maps and
searches, and a `judge` those of a diagnosis. `drift` compares runs with exact arithmetic.
"""
