"""Solvers that list equilibria: the pure ones, the extreme ones of two players, many starts."""
