"""The command of a job, and the code that it must find. They suit any workflow."""
