"""A measured run: its record, its history, its drift and its cost."""
