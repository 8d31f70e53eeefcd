"""A model as equations and prose, built from the same trees that are compiled."""
