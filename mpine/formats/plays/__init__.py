"""Tables with a number for each action of each player: counts, or a start."""
