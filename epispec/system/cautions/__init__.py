"""Warnings on a scenario that can be run, but probably does not say what its author meant."""
