"""The multipliers λ for a given weighted sample."""
