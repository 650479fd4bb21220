"""The parts of `wiring`: what the solves show of outputs and of inputs, and the likely causes."""
