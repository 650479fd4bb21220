"""Conditional laws: what the other variables do if some are known."""
