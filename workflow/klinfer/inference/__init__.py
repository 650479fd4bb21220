"""`fit` and `infer`: from a table and targets, through the solver's rounds, to a posterior."""
