"""The policies in force in a Mesa model, as lists by class, which are quick to read."""

import math
from bisect import bisect_right

from epispec.system.schedule import Schedule


class PolicyInForce:
    def __init__(self, schedule: Schedule) -> None:
        self.schedule, self._dates = schedule, (*schedule.starts, math.inf)
        self.start_period(0.0)

    def start_period(self, day: float) -> None:
        self.levers = levers = self.schedule.at(day)
        self.next_date = self._dates[bisect_right(self._dates, day)]
        self.transmission: list[float] = levers.transmission.tolist()
        self.cost_factor: list[float] = levers.cost_factor.tolist()
        self.exposure_cap: list[float] = levers.exposure_cap.tolist()
        self.vaccination: list[float] = levers.vaccination.tolist()
        self.tiring: list[float] = levers.tiring.tolist()
