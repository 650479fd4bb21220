"""Measurements of klinfer itself, each of which is a target of the workflow."""
