"""Forwards `Inputs` for test_keys.py, until that imports it from its home."""

from epichoice.analysis.sweep.inputs import Inputs as Inputs
