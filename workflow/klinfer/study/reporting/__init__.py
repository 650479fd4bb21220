"""Statistics, tables and figures. All are drawn from the cases' digests, which are small."""
