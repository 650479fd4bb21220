"""The result, and the questions that it answers."""
