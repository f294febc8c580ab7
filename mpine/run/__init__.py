"""Before and after the driver: loading a game, setting the ranks up, and the result."""
