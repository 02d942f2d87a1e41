"""The compiled engine of `Mpmath`: machine code that LLVM builds on first use, then caches.

`records` is the format of a number. `registers` and `mpfr` are the two arithmetics on it, for
short and long significands, and `kernels` the loops over either; all three are written with `ir`
and run only while compiling. `loader` turns them into functions, and `engine` calls those.
"""
