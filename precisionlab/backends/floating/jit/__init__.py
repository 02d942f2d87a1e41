"""The compiled engine: machine code that LLVM builds on first use, then caches.

Start with `engine` and `vectors`, which call the kernels. `layouts` says how a model's numbers lie
in memory: as doubles, or as the `records` of longer ones. `sell_matrix` does so for a matrix.
`codegen` writes the kernels of each of the `variants`, and `loader` compiles them for the
`processor`, or takes them from the `cache`. `check` tries an engine before anyone else does.
"""
