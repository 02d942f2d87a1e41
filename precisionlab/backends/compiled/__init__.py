"""The compiled engine of `Mpmath`: machine code that LLVM builds on first use, then caches.

`records` is the format of a number, and `slices` that of a matrix. `kernels` has the loops, over
either `arithmetic`: `registers` (with `wide` and `lanes`) for short significands, `mpfr` for long
ones. Those are written with `ir` and run only while compiling. `loader` turns them into functions,
`engine` calls them, and `check` tries them before anyone else does.
"""
