"""Grids over scenario keys, with the ODE, the agents or both."""

from epichoice.sweeps.result import SweepResult
from epichoice.sweeps.sweeping import sweep

__all__ = ["SweepResult", "sweep"]
