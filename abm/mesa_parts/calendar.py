"""The time in a Mesa model, which all its parts read from one place."""

import math


class Calendar:
    """All times are in days."""

    def __init__(self) -> None:
        self.now = 0.0
        self.present: float | None = None
        """The true time, while `now` is set back for somebody's memories to catch up."""
        self.step_end = math.inf
        """When the memories must next be brought up to date."""
