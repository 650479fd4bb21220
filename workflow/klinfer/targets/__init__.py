"""What a user knows: statistics of named variables, and the values or bounds that they have."""
