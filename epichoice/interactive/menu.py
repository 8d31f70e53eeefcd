"""The scenarios on offer: the one that the user started from, and the bundled ones."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from epichoice.catalogue import load, scenarios
from epichoice.interactive.settings import Settings, settings_for
from epispec.scenario import Scenario

_own: dict[str, Settings] = {}
_simulation: dict[str, Any] = {}


def offer(scenario: Scenario, simulation: Mapping[str, Any], keep_cases: bool) -> Settings:
    """Put a scenario first. `simulation` overrides the bundled ones' agents and seed."""
    _simulation.update(simulation)
    name = scenario.name or "Your scenario"
    if name in scenarios() and scenario.to_dict() != load(name, **simulation).to_dict():
        name += " (yours)"
    _own.clear()
    _own[name] = replace(settings_for(scenario), top_up=not keep_cases)
    return _own[name]


def names() -> list[str]:
    return list(dict.fromkeys([*_own, *sorted(scenarios())]))


def opening(name: str) -> Settings:
    """The settings with which a scenario opens."""
    return _own.get(name) or settings_for(load(name, **_simulation))
