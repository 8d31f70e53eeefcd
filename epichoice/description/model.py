"""A scenario's equations and parameters, for the reader of a report or a paper."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from epichoice.description.declared_rule import as_formula
from epispec.compiled.rule_code import is_built_in
from epispec.family import Family
from epispec.formulas.parsing import Formula
from epispec.relations import Relation
from epispec.rules import Function, name_of
from epispec.scenario.contacts import FILE_KEYS
from epispec.scenario.keys import contact_tables
from epispec.stages import StageTable, Transition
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


_INPUTS = (
    Relation(
        "belief", "the share of susceptible people among all who might be, for all they know", True
    ),
    Relation("social", "spillover * (mean_exposure - 1)"),
    Relation("unaware", "the share of people who might be susceptible, for all they know", True),
    Relation("distancing_cost", "base_distancing_cost * cost_factor + cost_trend * day + fatigue"),
)
_KEYS_OF_RATES = dict.fromkeys(("recovered", "recovered_unaware"), "recovery_rate")
_KEYS_OF_RATES |= dict.fromkeys(("symptomatic", "sick"), "symptom_rate")
"""By the standard stage that it leads to."""
_MOST_POLICIES = 20
_WIDTH = 96
"""The characters in a line of the equations, so that they fit a printed page."""


def _of_function(name: str, function: Function) -> Relation:
    if isinstance(function, Formula):
        return Relation(name, function.text)
    if is_built_in(function):
        return Relation(name, as_formula(function))
    return Relation(name, f"given by the Python function {name_of(function)}", True)


def _phases(table: StageTable) -> dict[str, list[str]]:
    """The steps of each declared stage that has several."""
    found: dict[str, list[str]] = {}
    for name, label in zip(table.names, table.labels, strict=True):
        found.setdefault(label, []).append(name)
    return {label: names for label, names in found.items() if table.declared and len(names) > 1}


def _word(stage: str, table: StageTable) -> str:
    """The name of a stage or a phase in the equations."""
    for label, names in _phases(table).items():
        if stage in names:
            return f"{label}_phase_{names.index(stage) + 1}"
    return stage


def _weighted(weights: Mapping[str, float], table: StageTable) -> str:
    terms = (f"{w:.6g} * " * (w != 1) + _word(stage, table) for stage, w in weights.items())
    return " + ".join(terms)


def _rate(transition: Transition, system: System) -> str:
    """The rate at which one person takes a transition."""
    if transition.infected_by:
        return f"infection({_weighted(transition.infected_by, system.stages)})"
    if transition.influenced_by:
        return f"met({_weighted(transition.influenced_by, system.stages)})"
    rate = transition.rate
    declared, disease = system.stages.declared, system.scenario.disease
    if not isinstance(rate, Formula):
        key = _KEYS_OF_RATES.get(transition.after.removesuffix("_again"), "latent_rate")
        return key if not declared and rate == getattr(disease, key) else f"{rate:.6g}"
    by_campaign = transition.after == "vaccinated" and not declared
    return "vaccination_rate" if by_campaign else f"({rate.text})"


def _stage_equations(system: System) -> Iterator[Relation]:
    table = system.stages
    for stage in table.names:
        terms = [
            f"{'-+'[each.after == stage]} {_rate(each, system)} * {_word(each.before, table)}"
            for each in table.transitions
            if stage in (each.before, each.after)
        ]
        yield Relation(f"{_word(stage, table)}'", "\n".join(terms or ["0"]).removeprefix("+ "))
    for label, names in _phases(table).items():
        yield Relation(label, _weighted(dict.fromkeys(names, 1), table))


def _meetings(system: System) -> Iterator[Relation]:
    disease, two_sided = system.scenario.disease, system.stages.two_sided
    rate = "transmission_rate" + " * forcing" * bool(system.dynamics.forcing)
    rate += " * transmission_factor" * any(
        p.transmission_factor is not None for p in system.scenario.policies
    )
    met = "met(their_exposure * X)" if two_sided else "met(X)"
    yield Relation(
        "infection(X)", f"exposure * ({rate} * {met}{' + imports' * bool(disease.imports)})"
    )
    yield Relation("transmission_rate", f"{system.transmission_rate:.6g}")
    yield Relation("risk", "the sum of one's own rates of infection, at an exposure of 1", True)
    if system.dynamics.forcing:
        yield Relation("forcing", str(disease.forcing))


def _describes_costate(family: Family, attribute: str) -> bool:
    """Whether an attribute is as new as the family's `costate`, and not left from a parent's."""
    for kind in type(family).__mro__:
        if attribute in vars(kind):
            return True
        if "costate" in vars(kind):
            break
    return False


def _foresight(family: Family) -> tuple[Relation, ...]:
    if family.costate_equations and _describes_costate(family, "costate_equations"):
        return family.costate_equations
    source = f"given by the Python method {type(family).__name__}.costate"
    return (Relation("infection_cost", source, True),)


def _behaviour(system: System) -> Iterator[Relation]:
    scenario, rule = system.scenario, system.rule
    yield _of_function("exposure", rule.exposure)
    read = {word for role in system.roles.values() for word in role.wanted} | system.inputs
    for relation in (each for each in _INPUTS if each.name in read):
        yield relation._replace(meaning=_without_idle_terms(relation.meaning, system))
    if "distancing_cost" in read:
        yield Relation("base_distancing_cost", "the parameter distancing_cost", True)
    if rule.cost is not None:
        yield _of_function("cost", rule.cost)
    if scenario.forward:
        yield from _foresight(system.family)
    if rule.fatigue is not None and system.tires:
        yield _of_function("fatigue'", rule.fatigue)
    yield from (Relation(name, str(text)) for name, text in scenario.signals.items())
    yield from (Relation(f"{name}'", str(each.change)) for name, each in scenario.memory.items())


def _without_idle_terms(formula: str, system: System) -> str:
    used = {
        " * cost_factor": any(policy.cost_factor for policy in system.scenario.policies),
        " + cost_trend * day": any(system.scenario.values("cost_trend")),
        " + fatigue": system.tires,
    }
    for term in (term for term in used if not used[term]):
        formula = formula.replace(term, "")
    return formula


def _credit(system: System) -> str:
    own_costate = system.scenario.forward and not _describes_costate(system.family, "paper")
    own = system.stages.declared or system.own_rule or own_costate
    papers = system.family.paper.replace("; ", " and ")
    return f"The model {'builds on' if own else 'is'} that of {papers}."


def _sentences(system: System) -> Iterator[str]:
    yield (
        "Time is in days, a stage's name stands for its share of people, and X for any such "
        "share. Each agent moves between stages at random moments, at the rates that "
        "multiply the shares below. Exposure is 1 in normal life, and is held between 0 and any "
        "policy's cap."
    )
    if system.rule.cost is not None:
        yield "The cost is what an exposure costs a person per day."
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
    if any(system.scenario.values("fatality")):
        yield "The fatality is the share of infections that end in death. It changes no equation."
    if system.lag:
        yield f"People act on the shares of {system.lag:g} days before."
    if system.scenario.forward:
        credited = _describes_costate(system.family, "paper")
        source = f", as in {system.family.paper}" if credited else ""
        yield (
            "People look ahead. In their choice, infection_cost is the loss that they expect from "
            f"being infected now rather than not, along the ODE's equilibrium path{source}."
        )
    if system.scenario.policies:
        yield "When no policy is in force, there is no cap and each factor is 1."


def _by_name(entries: list[Any]) -> Iterator[tuple[Any, Any]]:
    """Each entry of a list under its name, or its position if it has no name or nothing else."""
    for n, entry in enumerate(entries):
        named = isinstance(entry, dict) and "name" in entry and len(entry) > 1
        yield (entry["name"], {k: entry[k] for k in entry if k != "name"}) if named else (n, entry)


def _flattened(keys: Any, path: str = "") -> Iterator[list[str]]:
    """Each key's dotted name and its value."""
    tables = isinstance(keys, list) and any(isinstance(each, dict) for each in keys)
    if isinstance(keys, dict) or tables:
        for key, value in keys.items() if isinstance(keys, dict) else _by_name(keys):
            yield from _flattened(value, f"{path}.{key}".lstrip("."))
    elif isinstance(keys, float):
        yield [path, f"{keys:.6g}"]
    elif keys != []:
        yield [path, keys if isinstance(keys, str) else json.dumps(keys, ensure_ascii=False)]


def _as_text(relation: Relation) -> str:
    """Each further term of a sum stands under the first."""
    name, meaning, _ = relation
    lines = f"{name} = {meaning}".replace("\n", "\n" + " " * (len(name) + 1)).splitlines()
    fill = partial(textwrap.fill, width=_WIDTH, subsequent_indent=" " * 8, break_on_hyphens=False)
    return "\n".join(map(fill, lines))


def _parameters(system: System, equations: str) -> list[list[str]]:
    """Those that were given, or that the equations read. Files are shown by their names."""
    scenario = system.scenario
    written: dict[str, Any] = scenario.model_dump(
        mode="json", by_alias=True, exclude_none=True, exclude_defaults=True
    )
    defaults = {k: v for k, v in scenario.to_dict()["behaviour"].items() if k in equations}
    written["behaviour"] = written.get("behaviour", {}) | defaults
    written = {"model": scenario.model, "days": scenario.days, **written}
    written["stages"] = [stage for stage in written.get("stages", ()) if len(stage) > 1]
    for contacts in contact_tables(written):
        contacts |= {key: Path(contacts[key]).name for key in FILE_KEYS if key in contacts}
    if len(policies := written.get("policies", ())) > _MOST_POLICIES:
        written["policies"] = f"{len(policies):,} policies, which the scenario file lists"
    shown = ("name", "description", "simulation", "transitions", "signals")
    return list(_flattened({k: v for k, v in written.items() if k not in shown}))


def describe_model(system: System) -> dict[str, Any]:
    """The model in sentences, its equations as text and as `relations`, and its parameters."""
    blocks = [list(each(system)) for each in (_stage_equations, _meetings, _behaviour)]
    equations = "\n\n".join("\n".join(map(_as_text, block)) for block in blocks)
    return {
        "credit": _credit(system),
        "explanation": " ".join(filter(None, _sentences(system))),
        "equations": equations,
        "relations": [relation for block in blocks for relation in block],
        "parameters": _parameters(system, equations),
    }
