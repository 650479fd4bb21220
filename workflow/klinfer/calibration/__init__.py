"""From a model, the laws of its inputs and some targets to a posterior, within a budget of solves.

`step.Calibration.step` decides what is solved next. `calibrate` calls it within one process, and
`step_job` once in each job of the workflow.
"""
