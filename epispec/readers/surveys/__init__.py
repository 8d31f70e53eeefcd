"""Contact matrices from surveys."""
