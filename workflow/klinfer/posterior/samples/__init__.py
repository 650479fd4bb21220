"""A weighted sample, its statistics, and its conditional distributions."""
