"""A run's folder: its logs, its checkpoints, its result, and the readers of older versions."""
