"""A grid over scenario keys, the work at each of its points, and the tables that result."""
