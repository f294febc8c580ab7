"""The one driver loop, with its monitor, result and checkpoints."""
