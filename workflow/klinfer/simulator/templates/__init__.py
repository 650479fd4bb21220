"""Files and words with placeholders, and how they are filled in at a point."""
