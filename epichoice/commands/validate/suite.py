"""Forwards `SUITE` for test_validation.py, until that imports it from its home."""

from epichoice.catalogue import SUITE as SUITE
