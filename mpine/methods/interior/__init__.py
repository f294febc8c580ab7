"""An interior-point method for monotone games, such as zero-sum ones."""
