"""What is asked of a game beyond one equilibrium: all of them, fractions, a fitted tau."""
