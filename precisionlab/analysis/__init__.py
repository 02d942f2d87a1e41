"""Runs, sweeps, maps, diagnosis and the safeguarded solver."""
