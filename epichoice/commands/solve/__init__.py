"""The ODE alone. Its result and figure are those of `run`."""
