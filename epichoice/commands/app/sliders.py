"""Which of a scenario's numbers get a slider, and the values that each slider stops at."""

from typing import Any

from epispec.scenario import Scenario
from epispec.scenario.traits import Distribution
from epispec.sliders import Slider, even

_MOST_TYPES = 4
_DISEASE = (
    Slider("disease.r0", "R0", even(0.5, 8, 0.1)),
    Slider("disease.transmission_rate", "Transmission rate", even(0.05, 2, 0.05)),
    Slider("disease.recovery_rate", "Recovery rate", even(0.02, 0.5, 0.01)),
)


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
    shared = getattr(getattr(scenario, section), name, None)
    return [(slider.key, slider.label + whose, shared), *shown]


def sliders_for(scenario: Scenario) -> list[Slider]:
    """The family's main numbers. One that is a list, a matrix or a column has no slider."""
    found = []
    for slider in (*_DISEASE, *scenario.family.sliders):
        for key, label, value in _holders(scenario, slider):
            if isinstance(value, Distribution):
                key, label, value = f"{key}.mean", f"{label}, mean", value.mean
            if isinstance(value, int | float):
                found.append(Slider(key, label, tuple(sorted({*slider.stops, value})), value))
    return found
