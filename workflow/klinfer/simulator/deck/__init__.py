"""What a solver is given: its commands, its templates and its files."""
