"""Faster ways to run the same process, and the features that each of them allows."""

from abm.fast.shortcuts.conditions import Shortcuts

__all__ = ["Shortcuts"]
