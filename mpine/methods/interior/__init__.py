"""An interior-point method for zero-sum games."""
