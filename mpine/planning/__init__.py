"""From the options and the facts of a game to a plan: the solvers to run, and their goal."""
