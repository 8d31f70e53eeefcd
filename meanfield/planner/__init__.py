"""The planner: the exposures that minimise the total loss, and the policy that yields them."""
