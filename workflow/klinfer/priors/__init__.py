"""From a training table to a prior, and from its coordinates back to the columns."""
