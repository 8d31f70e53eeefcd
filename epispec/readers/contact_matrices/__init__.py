"""Contact matrices, and the population tables that go with them."""
