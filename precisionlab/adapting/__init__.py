"""Running a NumPy solver, unedited, in any arithmetic.

Start at `adapt`, and then `stepping`, which runs the function and reads its iterates. In float64 it
gets NumPy's own arrays (`native`). Otherwise (`hosts`) a copy of it runs (`rebinding`), in which
NumPy's names stand for other things (`substitution`): the functions that `table` lists, which work
on `arrays` and `numbers` in the run's `arithmetic`. To support another function, add it to `table`.

`resolving` makes a `Method` of any solver, and `generators` watches one that was not adapted.
"""
