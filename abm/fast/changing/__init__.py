"""Edges that change during a run. A run on fixed networks calls none of this."""
