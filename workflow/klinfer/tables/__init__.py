"""A user's table, of any library or from a file, checked and brought to one form."""
