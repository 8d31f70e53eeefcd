"""The discounted losses from infection and distancing, by which epidemics are ranked."""

import numpy as np

from epispec.arrays import Floats
from epispec.system.series import Series

LOSSES = ("infection_loss", "distancing_loss", "total_loss", "unsubsidised_loss")


def discounted(costs: Floats, rate: float) -> Floats:
    """The sum over days of costs by day and group, each discounted from the middle of its day."""
    weights = np.exp(-rate * (np.arange(1, len(costs)) - 0.5))[:, None]
    return (costs[1:] * np.where(np.isfinite(costs[1:]), weights, 1.0)).sum(axis=0)


def losses(series: Series, rate: float) -> dict[str, Floats]:
    """Each of `LOSSES` per person, by group."""
    infection, distancing = (discounted(series.costs[k], rate) for k in ("infection", "distancing"))
    total = infection + distancing
    with np.errstate(invalid="ignore"):
        unsubsidised = total + discounted(series.subsidy, rate)
    return dict(zip(LOSSES, (infection, distancing, total, unsubsidised), strict=True))
