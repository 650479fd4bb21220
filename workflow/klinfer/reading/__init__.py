"""Users' files, as they save them: training data, targets and stiffness matrices.

`source.open_source` turns any file into sheets of cells or into named arrays, and `training`,
`targets` and `matrix` give those a meaning. Text needs NumPy alone: other formats' libraries are
imported when needed.
"""
