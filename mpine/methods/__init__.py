"""The methods, each written from the point of view of a rank's players. See `base.Method`."""
