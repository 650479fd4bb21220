"""The laws of a model's inputs: each one by itself, and their correlations."""

from klinfer.emulation.laws.hypercube import latin_hypercube
from klinfer.emulation.laws.law import CUT, Law, Seed

__all__ = ["CUT", "Law", "Seed", "latin_hypercube"]
