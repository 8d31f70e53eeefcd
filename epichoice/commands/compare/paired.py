"""Forwards `peak_difference` for test_endings.py, until that imports it from its home."""

from epichoice.analysis.comparison.paired import peak_difference as peak_difference
