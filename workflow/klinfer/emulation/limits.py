"""How many solves an emulator takes. A plan asks too, so this imports no numerical library."""

MOST_SOLVES = 2000  # memory grows as their square, and time as their cube


def least_solves(regressors: int) -> int:
    """Return how many solves a trend in so many inputs needs, with some to spare for its errors."""
    return max(regressors + 3, 5)
