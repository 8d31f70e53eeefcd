"""Laying out the state of one run, in plain Python."""
