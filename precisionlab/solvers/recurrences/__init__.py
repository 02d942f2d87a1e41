"""The recurrences, each written once and as its source prints it. Start with `cg`.

Each is a generator of states that never stops by itself, and that knows nothing of its arithmetic.
"""
