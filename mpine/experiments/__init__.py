"""Scaling experiments, the paper's experiment, and figures."""
