"""Agents, with the ODE beside them."""
