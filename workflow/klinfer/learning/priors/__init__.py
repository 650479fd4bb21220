"""Priors: from training points to their coordinates η, and to kernels of any shape."""
