"""Which of a scenario's numbers get a slider, and the values that each slider stops at."""

from typing import Any

from epispec.formulas.parsing import read_formula
from epispec.scenario import Scenario
from epispec.sections.traits import Distribution
from epispec.sliders import Slider, decades, even

_MOST_TYPES = 4
_DISEASE = (
    Slider("disease.r0", "R0", even(0.5, 8, 0.1)),
    Slider("disease.transmission_rate", "Transmission rate", even(0.05, 2, 0.05)),
    Slider("disease.recovery_rate", "Recovery rate", even(0.02, 0.5, 0.01)),
)
_DROP_RATE = Slider("behaviour.drop_rate", "Drop rate", even(0, 1, 0.02))
_TURNOVERS = (0, *decades(-2, 0))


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
    whose = ""
    if own:
        whose = f", {rest[0]}" if len(rest) == 1 else ", others"
    shared = dict(getattr(scenario, section)).get(name)
    return [(slider.key, slider.label + whose, shared), *shown]


def _of_family(scenario: Scenario) -> list[Slider]:
    """The family's sliders. Under a formula, only those of numbers that it reads or are given."""
    keys = scenario.behaviour
    if keys.exposure is None:
        return list(scenario.family.sliders)
    used = {*read_formula("behaviour.exposure", keys.exposure).names, *keys.model_fields_set}
    return [slider for slider in scenario.family.sliders if slider.key.split(".")[1] in used]


def _around(value: float) -> tuple[float, ...]:
    """Stops for a parameter, whose range is not known: from a tenth of it to ten times it."""
    return (
        tuple(float(f"{value * f:.2g}") for f in (0, *decades(-1, 1)))
        if value
        else even(0, 1, 0.05)
    )


def sliders_for(scenario: Scenario) -> list[Slider]:
    """The main numbers, all parameters and the layers' own. A list or a column has none."""
    own = [
        Slider(f"parameters.{name}", name.replace("_", " ").capitalize(), ())
        for name in scenario.parameters
    ]
    found = []
    dropping = [_DROP_RATE] if scenario.matching.uses("local") else []
    for slider in (*_DISEASE, *_of_family(scenario), *dropping, *own):
        for key, label, value in _holders(scenario, slider):
            if isinstance(value, Distribution):
                key, label, value = f"{key}.mean", f"{label}, mean", value.mean
            if isinstance(value, int | float):
                stops = {*(slider.stops or _around(value)), value}
                found.append(Slider(key, label, tuple(sorted(stops)), value))
    return [*found, *_of_matching(scenario)]


def _turnover(section: str, label: str, value: float | None) -> list[Slider]:
    if value is None:
        return []
    return [Slider(f"{section}.turnover", label, tuple(sorted({*_TURNOVERS, value})), value)]


def _of_matching(scenario: Scenario) -> list[Slider]:
    found = _turnover("matching", "Turnover", scenario.matching.turnover)
    layers = scenario.matching.layers or ()
    for n, layer in enumerate(layers):
        place = layer.name if str(n) in (other.name for other in layers) else n
        weights = tuple(sorted({*even(0, 2, 0.05), layer.weight}))
        key, label = f"matching.layers.{place}.weight", f"Weight, {layer.name}"
        found.append(Slider(key, label, weights, layer.weight))
        found += _turnover(f"matching.layers.{place}", f"Turnover, {layer.name}", layer.turnover)
    return found
