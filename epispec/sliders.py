"""How a family offers one of its numbers to the app: a label, and the values to stop at."""

from dataclasses import dataclass

import numpy as np

_DECADE = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)


@dataclass(frozen=True)
class Slider:
    key: str
    """The scenario key that it sets."""
    label: str
    stops: tuple[float, ...]
    value: float = 0.0
    """The scenario's own value, which is always one of the stops."""


def even(low: float, high: float, step: float) -> tuple[float, ...]:
    return tuple(np.arange(low, high + step / 2, step).round(9).tolist())


def decades(low: int, high: int) -> tuple[float, ...]:
    """Round numbers from 10^low to 10^high, about evenly spaced on a log scale."""
    return (*(float(f"{m}e{e}") for e in range(low, high) for m in _DECADE), 10.0**high)


COST_SLIDER = Slider("behaviour.infection_cost", "Infection cost", (0, *decades(0, 4)))
LAG_SLIDER = Slider("behaviour.information_lag", "News lag, days", even(0, 42, 1))
