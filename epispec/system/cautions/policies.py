"""Policies that do not do what they seem meant to."""

from collections.abc import Iterator, Sequence

import numpy as np

from epispec.scenario import Policy
from epispec.sections.disease import Vaccination
from epispec.system.forecast import Forecast
from epispec.system.resolved import System
from epispec.system.series import Series


def _overlap(one: Policy, other: Policy) -> bool:
    aims = (one.types, other.types), (one.layers, other.layers)
    if None not in (one.who, other.who) and one.who != other.who:
        return False
    return all(not (mine and theirs) or set(mine) & set(theirs) for mine, theirs in aims)


def failed_liftings(policies: Sequence[Policy]) -> Iterator[str]:
    """Warn of a transmission factor of 1 that seems meant to end another policy."""
    for number, idle in enumerate(policies):
        if not (idle.is_idle and idle.transmission_factor):
            continue
        for other, policy in enumerate(policies):
            in_force = not policy.is_idle and policy.start < idle.start < policy.stop
            if in_force and _overlap(idle, policy):
                yield (
                    f"{idle.key(number)} changes nothing, and {policy.key(other)} stays in force. "
                    "To lift a policy, give it an end, or in a table add a row with the same aim."
                )
                break


def layers_without_effect(policies: Sequence[Policy]) -> Iterator[str]:
    for number, policy in enumerate(policies):
        if policy.layers and (policy.cost_factor, policy.exposure_cap) != (None, None):
            yield (
                f"In {policy.key(number)}, only transmission_factor keeps to the layers that are "
                "named. A cap or a cost acts in every layer that is avoidable."
            )


def news_to_nobody(system: System) -> Iterator[str]:
    """Announcements among people of whom none looks ahead."""
    if system.foresight.anybody:
        return
    for number, policy in enumerate(system.scenario.policies):
        if policy.known_from:
            yield (
                f"{policy.key(number)}.announced has no effect, because nobody looks ahead. Myopic "
                "people respond only to what is in force."
            )


def aimed_at_nobody(system: System) -> Iterator[str]:
    """Warn of a `who` that is true of nobody, or of nobody in the types that go with it."""
    scenario, classes = system.scenario, system.classes
    every: list[Policy | Vaccination] = [*scenario.policies, *scenario.disease.vaccination]
    periods = [period for period in every if period.who is not None]
    for key, period in zip(scenario.who_tests(), periods, strict=True):
        picked = classes.picked_by(period.who)
        if period.types is not None:
            picked &= np.isin(classes.types, period.types)[classes.type_of]
        if not picked.any():
            among = f" among the types {', '.join(period.types)}" if period.types else ""
            yield f"{key} = {period.who!r} is true of nobody{among}, so it has no effect."


def _highest_exposure(system: System, forecast: Forecast | None, series: Series) -> float:
    """The bound on exposure, or what the ODE shows if a rule has passed its stated bound."""
    seen = float(np.nanmax(series.columns["exposure"], initial=0))
    return max(system.choice.max_exposure, system.family.max_exposure(system, forecast), seen)


def slack_caps(system: System, forecast: Forecast | None, series: Series) -> Iterator[str]:
    """Warn of caps that nobody can reach. A cap of 1 is left alone, as a way to write no cap."""
    policies = system.scenario.policies
    caps = {number: policy.exposure_cap or 0.0 for number, policy in enumerate(policies)}
    highest = _highest_exposure(system, forecast, series)
    slack = [number for number, cap in caps.items() if cap > highest * (1 + 1e-6)]
    if not slack:
        return
    first, cap = slack[0], caps[slack[0]]
    sentences = [
        f"The exposure_cap of {cap:g} in {policies[first].key(first)} can never bind, since "
        f"nobody chooses an exposure above {highest:.3g}."
    ]
    if len(slack) > 1:
        sentences.append(f"In all, {len(slack):,} policies have such a cap.")
    if cap <= 100:
        sentences.append(f"Normal life is 1, so for {cap:g}% of it write {cap / 100:g}.")
    yield " ".join(sentences)
