"""mpine's own formats."""
