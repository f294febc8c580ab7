"""Following the branch of quantal response equilibria."""
