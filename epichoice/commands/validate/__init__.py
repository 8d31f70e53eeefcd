"""Whether large populations of agents converge to the ODE."""
