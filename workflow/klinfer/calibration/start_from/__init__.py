"""The parts of `earlier`: a table's rows as solves, what they cover, and if they still hold."""
