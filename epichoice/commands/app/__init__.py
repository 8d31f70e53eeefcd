"""Serving the interactive page, which is in `epichoice.interactive`."""
