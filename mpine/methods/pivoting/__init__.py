"""Exact equilibria by complementary pivoting."""
