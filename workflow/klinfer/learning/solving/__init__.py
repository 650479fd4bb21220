"""What the two solvers share: the step, the loop over it, and the verdict."""
