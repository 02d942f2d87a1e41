"""A system, held exactly, and what is known of it. Start with `problem`, and then `system`.

`intake` and `preconditioner` take in A and M, with the checks of `symmetric` and
`operator_symmetry`. `equilibration` is the one scaling. `reference` computes A⁺b, the grade and the
null space, and `examination` is how the commands ask for them, within a `budget`.
"""
