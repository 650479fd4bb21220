"""What a solve gives: numbers by name, or the kind and the cause of its failure."""
