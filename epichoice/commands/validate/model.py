"""A scenario's equations and parameters, for a reader who has only the report."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from epichoice.commands.declare.rule import as_formula
from epispec.compiled.rule_code import is_built_in
from epispec.formulas.parsing import Formula
from epispec.rules import Function, name_of
from epispec.stages import Transition
from epispec.system import System
from meanfield.limits.networks import limit_of

_LIMITS = {
    "Edge-based limit": "The ODE is therefore the edge-based model of Miller, Slim and Volz "
    "(2012), with these choices. It follows the chance that an edge has not yet passed infection.",
    "Effective-degree limit": "The ODE is therefore the effective-degree model of Lindquist et al. "
    "(2011), with these choices. It counts the susceptible by their numbers of susceptible and of "
    "infectious neighbours.",
    "Household limit": "The ODE is therefore the household model of House and Keeling (2008), with "
    "these choices. It counts households by the stages of their members.",
}
_INPUTS = {
    "belief": "belief = the susceptible, as a share of all who might be, for all they know",
    "social": "social = spillover * (everybody's mean exposure - 1)",
    "unaware": "unaware = the share of people who might be susceptible, for all they know",
    "distancing_cost": "distancing_cost = the parameter * cost_factor + cost_trend * day + fatigue",
}
_VALUE = "V = the loss that is still to come, for somebody in a stage"
_BY_VALUES = (
    "infection_cost = the parameter + V(the stage after infection) - V(one's own stage)",
    "V' = discount_rate * V - cost - the sum over one's transitions of rate * (the change in V,",
    "     plus the parameter infection_cost if it is an infection)",
    _VALUE,
)
_FORESIGHT = {
    "distancing": _BY_VALUES,
    "activity": (
        "infection_cost = the parameter - D",
        "D' = discount_rate * D - recovery_rate * u - exposure * risk * infection_cost",
        "u' = (discount_rate + recovery_rate) * u - (1 - exposure)^2",
        "u = the loss from distancing that is still to come, for somebody who is infectious",
        "D = the whole loss that is still to come for somebody who is susceptible, less u",
    ),
    "nash-sir": (
        "infection_cost = V(carrier) - V(susceptible)",
        "V' = - the loss per day - the sum over one's transitions of rate * the change in V",
        _VALUE,
    ),
}
"""By family."""
_WIDTH = 96
"""The characters in a line of the equations, so that they fit a printed page."""


def _formula(function: Function) -> str:
    if isinstance(function, Formula):
        return function.text
    return as_formula(function) if is_built_in(function) else f"{name_of(function)}(...), in Python"


def _weighted(weights: Mapping[str, float]) -> str:
    return " + ".join(name if w == 1 else f"{w:.6g} * {name}" for name, w in weights.items())


def _rate(transition: Transition, declared: bool) -> str:
    """The rate at which one person takes a transition."""
    if transition.infected_by:
        return f"infection({_weighted(transition.infected_by)})"
    if transition.influenced_by:
        return f"met({_weighted(transition.influenced_by)})"
    rate = transition.rate
    if not isinstance(rate, Formula):
        return f"{rate:.6g}"
    by_campaign = transition.after == "vaccinated" and not declared
    return "vaccination_rate" if by_campaign else f"({rate.text})"


def _stage_equations(system: System) -> Iterator[str]:
    declared = system.stages.declared
    for stage in system.stages.names:
        terms = [
            f"{'+' if each.after == stage else '-'} {_rate(each, declared)} * {each.before}"
            for each in system.stages.transitions
            if stage in (each.before, each.after)
        ]
        yield f"{stage}' = " + f"\n{' ' * (len(stage) + 2)}".join(terms or ["0"]).removeprefix("+ ")


def _meetings(system: System) -> Iterator[str]:
    disease, two_sided = system.scenario.disease, system.stages.two_sided
    rate = f"{system.transmission_rate:.6g}" + " * forcing" * bool(system.dynamics.forcing)
    rate += " * transmission_factor" * bool(system.scenario.policies)
    met = "met(their exposure * X)" if two_sided else "met(X)"
    yield f"infection(X) = exposure * ({rate} * {met}{' + imports' * bool(disease.imports)})"
    yield "risk = the sum of one's own infection(X), at an exposure of 1"
    if system.dynamics.forcing:
        yield f"forcing = {disease.forcing}"


def _behaviour(system: System) -> Iterator[str]:
    scenario, rule = system.scenario, system.rule
    yield f"exposure = {_formula(rule.exposure)}"
    read = {word for role in system.roles.values() for word in role.wanted} | system.inputs
    yield from (line for word, line in _INPUTS.items() if word in read)
    if rule.cost is not None and scenario.forward:
        yield f"cost = {_formula(rule.cost)}"
        yield from _FORESIGHT.get(system.family.name, ())
    if rule.fatigue is not None and system.tires:
        yield f"fatigue' = {_formula(rule.fatigue)}"
    yield from (f"{name} = {text}" for name, text in scenario.signals.items())
    yield from (f"{name}' = {memory.change}" for name, memory in scenario.memory.items())


def _sentences(system: System) -> Iterator[str]:
    yield (
        "Time is in days, a stage's name stands for its share of people, and a prime marks a "
        "change per day. Each agent moves between stages at random moments, at the rates that "
        "multiply the shares below. Exposure is 1 in normal life, and is held between 0 and any "
        "policy's cap."
    )
    table = system.stages
    choosing = dict.fromkeys(np.array(table.labels)[table.groups >= 0])
    yield f"People choose it in these stages, and otherwise it is 1: {', '.join(choosing)}."
    if system.networked:
        yield (
            "Here people meet along the edges of a network, so met(X) is a person's number of "
            "neighbours in X, over the mean number of neighbours, and differs between people."
        )
        yield _LIMITS.get(limit_of(system).label, "")
        if not system.local:
            yield "People judge their risk from the whole population, not from their neighbours."
    else:
        yield "People meet at random, so met(X) is the share of people in X."
    if len(system.classes) > 1:
        yield (
            "The equations hold for each kind of person, and met(X) then adds up all kinds, "
            "weighted by any mixing matrix and contact levels."
        )
    if len(system.layers) > 1:
        yield (
            "Infections add up over the layers, each with its weight. In a layer that is not "
            "avoidable, exposure counts as 1 and adds nothing to risk."
        )
    if system.lag:
        yield f"People act on the shares of {system.lag:g} days before."
    if system.scenario.forward:
        yield (
            "People look ahead. In their choice, infection_cost is the loss that they expect from "
            "being infected now rather than not, along the ODE's equilibrium path, as in "
            f"{system.family.paper}."
        )
    if system.scenario.policies:
        yield "Outside the policies listed below, there is no cap, and each factor is 1."


def _flattened(keys: Any, path: str = "") -> Iterator[list[str]]:
    """Each key's dotted name and its value."""
    tables = isinstance(keys, list) and any(isinstance(each, dict) for each in keys)
    if isinstance(keys, dict) or tables:
        for key, value in keys.items() if isinstance(keys, dict) else enumerate(keys):
            yield from _flattened(value, f"{path}.{key}".lstrip("."))
    elif isinstance(keys, float):
        yield [path, f"{keys:.6g}"]
    elif keys != []:
        yield [path, keys if isinstance(keys, str) else json.dumps(keys, ensure_ascii=False)]


def _wrapped(equation: str) -> str:
    fill = partial(textwrap.fill, width=_WIDTH, subsequent_indent=" " * 8, break_on_hyphens=False)
    return "\n".join(map(fill, equation.splitlines()))


def describe_model(system: System) -> dict[str, Any]:
    """The explanation, the equations, and the parameters that were given or that they read."""
    scenario, written = system.scenario, system.scenario.as_written()
    blocks = (_stage_equations(system), _meetings(system), _behaviour(system))
    equations = "\n\n".join("\n".join(map(_wrapped, block)) for block in blocks)
    defaults = {k: v for k, v in scenario.to_dict()["behaviour"].items() if k in equations}
    written["behaviour"] = written.get("behaviour", {}) | defaults
    if all(len(stage) == 1 for stage in written.get("stages", ())):
        written.pop("stages", None)
    shown = ("name", "description", "simulation", "transitions", "signals")
    return {
        "explanation": " ".join(filter(None, _sentences(system))),
        "equations": equations,
        "parameters": list(_flattened({k: v for k, v in written.items() if k not in shown})),
    }
