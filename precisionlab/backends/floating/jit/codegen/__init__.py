"""Writes the kernels as LLVM IR. An operator on an `Int` or a `Real` emits an instruction.

Start with `kernels`, which has the loops, over any `arithmetic`: `doubles` up to 53 bits,
`registers` (with `wide` and `lanes`) for short significands, and `mpfr` for long ones. All are
written with `ir` and `reals`. `calling` makes a kernel callable from Python.
"""
