"""Contact networks and their node tables."""
