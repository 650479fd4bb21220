"""The inputs' laws, an emulator of the outputs, and the choice of solves. Numerics only."""
