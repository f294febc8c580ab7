"""Games: the model, one rank's part of it, the paper's reformulation, and the families."""
