"""Calls of the user's own function."""
