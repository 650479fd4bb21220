"""One real solve of a user's model, and its record.

A model is a `program.Program`, which runs in processes of its own, or a `function.Function`, which
is a Python callable. `store.Store` solves either at a point, once. A solve may be a short job of
its own, so nothing here imports a numerical library.

A program's solve goes through these modules in turn: `solver_files` and `command` fill in its
`templates`, `processes` runs it under a `supervisor`, and `outputs` reads what it wrote.
"""
