"""Formulas in a scenario: how they are read, what they mean, and the values that they can take."""
