"""What a model is made of, so that an edit of it can be noticed and named."""
