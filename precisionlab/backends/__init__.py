"""Scalars, vectors and operators for each arithmetic."""
