"""The people and their network on day 0."""
