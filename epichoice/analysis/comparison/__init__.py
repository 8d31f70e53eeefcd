"""Measuring how scenarios differ, in runs that share their seeds."""
