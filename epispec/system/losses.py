"""The discounted losses from infection and distancing, by which epidemics are ranked."""

import numpy as np

from epispec.arrays import Floats
from epispec.system.series import Series

MAIN_LOSSES = ("infection_loss", "distancing_loss", "total_loss")
LOSSES = (*MAIN_LOSSES, "unsubsidised_loss")


def discount_factors(days: int, rate: float) -> Floats:
    """The weight of a cost on each of so many days. It is discounted from the day's middle."""
    return np.exp(-rate * (np.arange(days) + 0.5))


def discounted(costs: Floats, rate: float) -> Floats:
    """The sum over days of costs by day and group. Each is that of the day that has just ended."""
    weights = discount_factors(len(costs) - 1, rate)[:, None]
    return (costs[1:] * np.where(np.isfinite(costs[1:]), weights, 1.0)).sum(axis=0)


def losses(series: Series, rate: float) -> dict[str, Floats]:
    """Each of `LOSSES` per person, by group."""
    infection, distancing = (discounted(series.costs[k], rate) for k in ("infection", "distancing"))
    total = infection + distancing
    with np.errstate(invalid="ignore"):
        unsubsidised = total + discounted(series.subsidy, rate)
    return dict(zip(LOSSES, (infection, distancing, total, unsubsidised), strict=True))
