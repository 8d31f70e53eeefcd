"""Forwards `identify` for test_own_code.py, until that imports it from its home."""

from epichoice.analysis.sweep.identity import identify as identify
