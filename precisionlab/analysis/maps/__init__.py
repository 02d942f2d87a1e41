"""Catastrophe maps: correct digits over precision and a family of problems."""
