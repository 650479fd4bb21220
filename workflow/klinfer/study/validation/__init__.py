"""The target `validation`: learned posteriors against brute force, and the ablation of `isde`."""
