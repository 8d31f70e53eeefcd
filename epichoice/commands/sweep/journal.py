"""Forwards `Journal` for test_cluster.py, until that imports it from its home."""

from epichoice.results.journal import Journal as Journal
