"""Sweeps, maps, diagnosis, blame and least precision."""
