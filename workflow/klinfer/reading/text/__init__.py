"""Tables as people and solvers lay them out, in text files and in worksheets.

`delimited` splits lines into cells. `layout` finds the data, `header` their names, `sample_rows`
the rows that count, and `block` their numbers, through `bulk` where the table is regular.
"""
