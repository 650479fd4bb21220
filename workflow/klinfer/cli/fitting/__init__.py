"""The parts of `klinfer fit`: from named targets to constraints, and from a posterior to files."""
