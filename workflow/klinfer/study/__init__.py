"""The work of the study's jobs: each step reads its inputs, calls the package and writes a file."""
