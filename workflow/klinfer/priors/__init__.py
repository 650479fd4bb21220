"""The distribution from which a posterior starts.

`prior.Prior` says what any prior answers. `table.TablePrior` is the paper's, which smooths all the
columns of a table. `emulated.EmulatedPrior` draws a model's inputs, and emulates its outputs.
"""
