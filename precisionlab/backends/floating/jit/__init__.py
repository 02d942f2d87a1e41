"""The compiled engine: machine code that LLVM builds on first use, then caches.

`layouts` says how a model's numbers lie in memory: as doubles, or as the `records` of longer ones.
`slices` does so for a matrix. `kernels` has the loops, over any `arithmetic`: `doubles` up to 53
bits, `registers` (with `wide` and `lanes`) for short significands, and `mpfr` for long ones. Those
are written with `ir` and `reals`, and run only while compiling. `loader` turns them into functions,
with `calling` and `cache`, for the `processor`. `engine` and `vectors` call them, and `check` tries
them before anyone else does.
"""
