"""Games in which each player picks a vector, under linear constraints of its own and shared ones.

SciPy is slow to import, so other packages import only `polyhedra` before they meet such a game.
"""
