"""The search for the cost factors that keep an epidemic on a wanted path."""
