"""How far a run has come, and why the event loop came back to Python."""

import math
from dataclasses import dataclass

RUNNING, FINISHED, LOG_FULL, NO_CHOICE, ABOVE_CEILING, UNBOUNDED, PULLED = range(7)


@dataclass
class Progress:
    """The clock of a run, and its first fault."""

    now: float = 0.0
    pause: float = 0.0
    """When the loop must next stop for something that is not left to chance."""
    next_day: int = 0
    """The first day that has not been recorded."""
    losses_due: float = math.inf
    losses_read: int = 0
    """When the losses are next read, and how many readings this period has had."""
    work: int = 0
    """Roughly how many events' worth of time has passed since Python called the loop."""
    status: int = RUNNING
    bad_exposure: float = 0.0
    bad_formula: int = 0
    """Which of the bounded formulas had no bound."""
