"""Which stored solves serve a model, and what its user is told of the others.

`stored` lists the versions of a model that have solves, and `agreement` holds a new solve against
theirs. `choice` picks the version by a user's word or for a program, and `callables` for a Python
callable.
"""
