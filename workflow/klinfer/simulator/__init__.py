"""One real solve of a user's model, and its record.

A model is a `program.Program`, which runs in processes of its own, or a `function.Function`, which
is a Python callable. `store.Store` solves either at a point, once. A solve may be a short job of
its own, so nothing here imports a numerical library.

`deck` fills in a program's folder, `running` runs it, `results` reads what came of that, and
`source` tells one version of a model from another.
"""
