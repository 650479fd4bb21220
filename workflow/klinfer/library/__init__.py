"""The method on users' own arrays and functions: `infer` and its `Posterior`."""
