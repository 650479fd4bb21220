"""Users' files, as they save them: training data, targets and stiffness matrices.

`source.open_source` turns any file into sheets of cells or into named arrays, and `training`,
`targets` and `matrix` give those a meaning. In a table of samples, `layout` finds the data,
`header` their names, `sieve` the rows that count, `block` their numbers and `indices` the columns
that are no variables. Text needs NumPy alone: other formats' libraries are imported when needed.
"""
