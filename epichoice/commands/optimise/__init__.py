"""The planner's optimum, beside the equilibrium."""
