"""What is worked out after a run: the list of equilibria, fractions, a fitted tau."""
