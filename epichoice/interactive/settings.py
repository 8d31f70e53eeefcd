"""The state of the page's controls, and the scenario that they describe."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from epispec.scenario import Policy, Scenario, change

SMALL = 400
"""The number of people on the small network."""
GENERATORS = ("erdos-renyi", "regular", "small-world", "scale-free")
_LEVEL = 0.25


@dataclass(frozen=True)
class Settings:
    base: Scenario
    seed: int
    agents: int | None
    """The large population. None leaves its size to `plan.make_plan`."""
    moved: Mapping[str, float] = field(default_factory=dict)
    """The sliders that were moved, by scenario key."""
    top_up: bool = True
    """Whether to raise the infected share of day 0 where it would give too few cases."""
    lockdown: bool = False
    period: tuple[float, float] = (30, 90)
    level: float = _LEVEL
    """The value of the lockdown's `lever`."""
    small: bool = False
    generator: str = "erdos-renyi"
    degree: float = 6
    local: bool = False
    """`generator`, `degree` and `local` make the small network of a scenario that has none."""


def allows(scenario: Scenario, feature: str) -> bool:
    return feature in scenario.family.features(scenario.behaviour)


def lever(scenario: Scenario) -> str:
    """What a lockdown sets: a cap on exposure, where the family has one."""
    return "exposure_cap" if allows(scenario, "policies.exposure_cap") else "transmission_factor"


def mixes(scenario: Scenario) -> bool:
    """Whether types meet unevenly, which only a network of blocks can follow."""
    return bool(scenario.matching.mixing or scenario.matching.contact_matrix)


def has_no_network(scenario: Scenario) -> bool:
    """Whether people meet at random in one way, which the controls can turn into a network."""
    return scenario.matching.kind == "random" and not scenario.matching.layers


def own_lockdown(scenario: Scenario) -> Policy | None:
    """The scenario's first policy that the lockdown's controls can take over."""
    controlled = {"name", "start", "end", "for_days", lever(scenario)}
    for policy in scenario.policies:
        if policy.model_dump(exclude_none=True).keys() <= controlled:
            return policy
    return None


def other_policies(scenario: Scenario) -> list[Policy]:
    """Those that stay in force, whatever the controls say."""
    own = own_lockdown(scenario)
    return [policy for policy in scenario.policies if policy is not own]


def settings_for(scenario: Scenario) -> Settings:
    """Controls that leave the scenario as it is. A generated network starts small."""
    simulation, matching, own = scenario.simulation, scenario.matching, own_lockdown(scenario)
    start = min(30, scenario.days // 10)
    return Settings(
        scenario,
        simulation.seed,
        simulation.agents,
        lockdown=own is not None,
        period=(own.start, own.stop) if own else (start, min(start + 60, scenario.days)),
        level=getattr(own, lever(scenario)) if own else _LEVEL,
        small=matching.generator is not None and simulation.agents is None,
    )


def _policies(settings: Settings) -> list[dict[str, Any]]:
    """The scenario's policies, with the lockdown in the place of the one that it has taken over."""
    base, own = settings.base, own_lockdown(settings.base)
    policies = [policy.model_dump(exclude_none=True) for policy in other_policies(base)]
    if settings.lockdown:
        start, end = settings.period
        lockdown: dict[str, Any] = {"start": start, lever(base): settings.level}
        if math.isfinite(end):
            lockdown["end"] = end
        if own and own.name:
            lockdown["name"] = own.name
        policies.insert(base.policies.index(own) if own else len(policies), lockdown)
    return policies


def scenario_of(settings: Settings) -> Scenario:
    """The scenario that the controls describe. An impossible one raises `InputError`."""
    base = settings.base
    keys: dict[str, Any] = {**settings.moved, "policies": _policies(settings)}
    keys |= {"simulation.engine": "mesa", "simulation.seed": settings.seed}
    if agents := SMALL if settings.small else settings.agents:
        keys["simulation.agents"] = agents
    if settings.small and has_no_network(base):
        keys |= {
            "matching.kind": "network",
            "matching.generator": "blocks" if mixes(base) else settings.generator,
            "matching.mean_degree": settings.degree,
            "matching.information": "local" if settings.local else "global",
        }
    return change(base, keys)
