"""Spreading cells of work over processes and machines, and keeping the finished ones."""
