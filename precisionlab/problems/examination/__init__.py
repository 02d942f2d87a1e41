"""The one examination of a system, which every command shares. Start with `examine`.

`examine` finds the numerical null space and A⁺b, after `operators` has read an operator's entries.
`structure` adds what a diagnosis reports: `signs`, the scaling, the size of b⊥, and the shape of
the `null_vectors`. `preconditioner` examines M. `sentences` puts these facts into words.
"""
