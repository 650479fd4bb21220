"""Tables as people and solvers lay them out, in text files and in worksheets.

`delimited` splits lines into cells. `layout` finds the data, `header` their names, `sieve` the
rows that count, and `block` their numbers.
"""
