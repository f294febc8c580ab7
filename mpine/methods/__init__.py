"""The methods, each written from the point of view of one rank's players. See `method.Method`."""
