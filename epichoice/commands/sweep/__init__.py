"""Grids over scenario keys, with the ODE, the agents or both."""
