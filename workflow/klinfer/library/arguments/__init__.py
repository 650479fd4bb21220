"""What users pass to `fit` and `infer`, checked."""
