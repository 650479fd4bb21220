"""From the outputs of each solve, curves among them, to the columns that all solves share."""
