"""Who talks to whom, and how. No other part of mpine uses mpi4py."""
