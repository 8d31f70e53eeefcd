"""`policy_for`: the schedule of cost factors that gives a wanted path."""

from epichoice.steering.command import policy_for
from epichoice.steering.result import PolicyResult

__all__ = ["PolicyResult", "policy_for"]
