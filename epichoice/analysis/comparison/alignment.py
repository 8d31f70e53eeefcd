"""What the scenarios of a comparison share: names apart, one ensemble and one horizon."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from typing import Any

from abm.population.people import population_size
from epichoice.analysis.solving import Resolve
from epispec.errors import InputError
from epispec.scenario import Scenario, change
from epispec.system import System
from epispec.wording import Blank, option


@contextmanager
def blaming(scenario: str) -> Iterator[None]:
    """Say which scenario an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In {scenario}: {error}") from None


def distinct_names(scenarios: Sequence[Scenario]) -> list[str]:
    """Each scenario's name, numbered if an earlier one has it too."""
    given, names = [scenario.name or "scenario" for scenario in scenarios], list[str]()
    for name in given:
        numbered = (f"{name} ({n})" for n in count(2))
        taken = {*given, *names}
        names.append(next(n for n in numbered if n not in taken) if name in names else name)
    return names


def _agreed(
    key: str, stated: dict[str, Any], own: Iterable[Any], notes: list[str]
) -> dict[str, Any]:
    """The override that gives all scenarios the value that some state, in place of their `own`."""
    if len(set(stated.values())) > 1:
        listed = ", ".join(f"{value} in {name}" for name, value in stated.items())
        text = f"simulation.{key} is {listed}. Paired runs need one value: give {option(key)}"
        if key == "agents":
            text += " (a network that is read fixes its own)"
        raise InputError(text)
    if not stated:
        return {}
    name, value = next(iter(stated.items()))
    if set(own) != {value}:
        notes.append(f"All scenarios take simulation.{key} = {value} from {name}.")
    return {f"simulation.{key}": value}


def _resolved(
    scenarios: Mapping[str, Scenario], resolvers: Mapping[str, Resolve], shared: Mapping[str, Any]
) -> dict[str, System]:
    systems = {}
    for name, scenario in scenarios.items():
        with blaming(name):
            systems[name] = resolvers[name](change(scenario, shared))
    return systems


def align(
    scenarios: dict[str, Scenario], resolvers: Mapping[str, Resolve], with_agents: bool
) -> tuple[dict[str, System], list[str]]:
    """The systems with the same days, agents, runs, seed and engine, and what that changed."""
    notes: list[str] = []
    shared: dict[str, Any] = {"days": max(scenario.days for scenario in scenarios.values())}
    if short := [name for name, scenario in scenarios.items() if scenario.days < shared["days"]]:
        notes.append(
            f"The scenarios differ in days, so {', '.join(short)} ran for {shared['days']:,} days "
            f"too. Choose another horizon with {option('set', {'days': Blank('N')})}."
        )
    dates = {name: each.start_date for name, each in scenarios.items() if each.start_date}
    if len(set(dates.values())) > 1:
        listed = ", ".join(f"{value} in {name}" for name, value in dates.items())
        raise InputError(
            f"start_date is {listed}. Scenarios are compared day by day, so give them one date "
            f"with {option('set', {'start_date': 'DATE'})}"
        )
    shared |= {"start_date": min(dates.values())} if dates else {}
    if not with_agents:
        return _resolved(scenarios, resolvers, shared), notes
    for key in ("runs", "seed", "engine"):
        stated = {
            name: getattr(scenario.simulation, key)
            for name, scenario in scenarios.items()
            if key in scenario.simulation.model_fields_set
        }
        own = (getattr(scenario.simulation, key) for scenario in scenarios.values())
        shared |= _agreed(key, stated, own, notes)
    systems = _resolved(scenarios, resolvers, shared)
    sizes = {name: population_size(system) for name, system in systems.items()}
    fixed = {
        n: sizes[n] for n, s in systems.items() if s.contacts.graph or s.scenario.simulation.agents
    }
    size = _agreed("agents", fixed, sizes.values(), notes)
    if not size and len(set(sizes.values())) > 1:
        notes.append(f"All scenarios take the smallest default, {min(sizes.values()):,} agents.")
    size = size or {"simulation.agents": min(sizes.values())}
    return {n: replace(s, scenario=change(s.scenario, size)) for n, s in systems.items()}, notes
