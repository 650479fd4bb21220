"""Binary formats: workbooks as sheets of cells, and the others as named arrays."""
