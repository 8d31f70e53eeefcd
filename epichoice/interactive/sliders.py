"""Which of a scenario's numbers get a slider, and the values that each slider stops at."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epispec.scenario import Scenario
from epispec.traits import Distribution

_MOST_TYPES = 4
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


def _decades(low: int, high: int) -> tuple[float, ...]:
    """Round numbers from 10^low to 10^high, about evenly spaced on a log scale."""
    return (*(float(f"{m}e{e}") for e in range(low, high) for m in _DECADE), 10.0**high)


_DISEASE = (
    Slider("disease.r0", "R0", even(0.5, 8, 0.1)),
    Slider("disease.transmission_rate", "Transmission rate", even(0.05, 2, 0.05)),
    Slider("disease.recovery_rate", "Recovery rate", even(0.02, 0.5, 0.01)),
)
_COST = Slider("behaviour.infection_cost", "Infection cost", (0, *_decades(0, 4)))
_LAG = Slider("behaviour.information_lag", "News lag, days", even(0, 42, 1))
_BEHAVIOUR = {
    "distancing": (
        _COST,
        Slider("behaviour.distancing_cost", "Distancing cost", _decades(-1, 2)),
        Slider("behaviour.fatigue_rate", "Fatigue rate", (0, *_decades(-3, 2))),
        Slider("behaviour.fatigue_recovery", "Fatigue recovery", even(0, 0.2, 0.005)),
    ),
    "activity": (
        _COST,
        Slider("behaviour.payoff_exponent", "Payoff exponent", even(1.2, 4, 0.1)),
        Slider("behaviour.spillover", "Spillover", even(-0.5, 0.9, 0.05)),
        _LAG,
    ),
    "vigilance": (
        replace(_COST, stops=(0, *_decades(1, 7))),
        Slider("behaviour.elasticity", "Elasticity", even(0.1, 1, 0.05)),
        _LAG,
    ),
    "nash-sir": (
        Slider("disease.vaccine_day", "Vaccine day", even(10, 200, 5)),
        Slider("behaviour.effectiveness", "Effectiveness", even(0, 1, 0.05)),
        Slider("behaviour.isolated_benefit", "Isolated benefit", even(0, 100, 2)),
        Slider("behaviour.public_benefit", "Public benefit", even(0, 2, 0.05)),
        Slider("behaviour.social_benefit", "Social benefit", even(0, 2, 0.05)),
        Slider("behaviour.equilibrium", "Equilibrium", (0, 1, 2)),
    ),
}


def _holders(scenario: Scenario, slider: Slider) -> list[tuple[str, str, Any]]:
    """The key, label and value of each place from which somebody takes this number."""
    section, name = slider.key.split(".")
    names = [kind.name for kind in scenario.types]
    own = [
        (
            f"types.{kind.name if str(n) in names else n}.{name}",
            f"{slider.label}, {kind.name}",
            kind.overrides[name],
        )
        for n, kind in enumerate(scenario.types)
        if name in kind.overrides
    ]
    shown = own if len(own) <= _MOST_TYPES else []
    if own and len(own) == len(names):
        return shown
    rest = [kind.name for kind in scenario.types if name not in kind.overrides]
    whose = "" if not own else f", {rest[0]}" if len(rest) == 1 else ", others"
    return [(slider.key, slider.label + whose, getattr(getattr(scenario, section), name)), *shown]


def sliders_for(scenario: Scenario) -> list[Slider]:
    """The family's main numbers. One that is a list, a matrix or a column has no slider."""
    found = []
    for slider in (*_DISEASE, *_BEHAVIOUR.get(scenario.model, ())):
        for key, label, value in _holders(scenario, slider):
            if isinstance(value, Distribution):
                key, label, value = f"{key}.mean", f"{label}, mean", value.mean
            if isinstance(value, int | float):
                found.append(Slider(key, label, tuple(sorted({*slider.stops, value})), value))
    return found
