"""The statements of the paper as exact checks, its errata, and their decay under rounding."""
