"""What runs any solver: the driver, the budget, the monitor, and the ways to compose solvers."""
