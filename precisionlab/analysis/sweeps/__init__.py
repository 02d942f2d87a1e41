"""Sweeps: several solvers over a range of precisions."""
