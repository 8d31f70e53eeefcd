"""The planner's optimum, the policy that brings it about, and the agents under that policy."""
