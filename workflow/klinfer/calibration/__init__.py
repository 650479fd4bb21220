"""From a model, the laws of its inputs and some targets to a posterior, within a budget of solves.

`step.Calibration.step` decides what is solved next. `loop` calls it within one process, and
`round_job` once in each round of the workflow.
"""
