"""The equations of behaviour: the choice and what it reads, its cost, foresight and memories."""

from collections.abc import Iterator

from epispec.family import Family
from epispec.formulas.parsing import Formula
from epispec.relations import Relation
from epispec.rules import Function, definition_of, name_of
from epispec.system import System

_INPUTS = (
    Relation(
        "belief", "the share of susceptible people among all who might be, for all they know", True
    ),
    Relation("social", "spillover * (mean_exposure - 1)"),
    Relation("unaware", "the share of people who might be susceptible, for all they know", True),
)


def behaviour_equations(system: System) -> Iterator[Relation]:
    scenario, rule = system.scenario, system.rule
    foresight = _foresight(system.family) if scenario.forward else ()
    taken = {*system.words.personal, *system.stages.names, "cost", "forcing"}
    taken |= {relation.name.rstrip("'") for relation in foresight}
    yield from _of_function("exposure", rule.exposure, taken)
    yield from _inputs(system)
    if rule.cost is not None:
        yield from _of_function("cost", rule.cost, taken)
    yield from foresight
    if rule.fatigue is not None and system.tires:
        yield from _of_function("fatigue'", rule.fatigue, taken)
    yield from (Relation(name, str(text)) for name, text in scenario.signals.items())
    yield from (Relation(f"{name}'", str(each.change)) for name, each in scenario.memory.items())


def _of_function(name: str, function: Function, taken: set[str]) -> list[Relation]:
    """A function's equation, and then those of its named terms, whose names are added to `taken`.

    A term whose name is already taken is written out in full, so that no name has two meanings.
    """
    if isinstance(function, Formula):
        return [Relation(name, function.text)]
    definition = definition_of(function)
    if definition is None:
        return [Relation(name, f"given by the Python function {name_of(function)}", True)]
    value, terms = definition.texts(written_out=taken)
    taken.update(terms)
    return [Relation(name, value), *(Relation(word, text) for word, text in terms.items())]


def _inputs(system: System) -> Iterator[Relation]:
    """What the inputs mean that the rule and the formulas read."""
    read = {word for role in system.roles.values() for word in role.wanted} | system.inputs
    yield from (relation for relation in _INPUTS if relation.name in read)
    if "distancing_cost" in read:
        yield Relation("distancing_cost", _distancing_cost(system))
        yield Relation("base_distancing_cost", "the parameter distancing_cost", True)


def _distancing_cost(system: System) -> str:
    """Its formula, with only the terms that act in this scenario."""
    formula = "base_distancing_cost"
    if any(policy.cost_factor for policy in system.scenario.policies):
        formula += " * cost_factor"
    if any(system.scenario.values("cost_trend")):
        formula += " + cost_trend * day"
    if system.tires:
        formula += " + fatigue"
    return formula


def _foresight(family: Family) -> tuple[Relation, ...]:
    if family.costate_equations and describes_costate(family, "costate_equations"):
        return family.costate_equations
    source = f"given by the Python method {type(family).__name__}.costate"
    return (Relation("infection_cost", source, True),)


def describes_costate(family: Family, attribute: str) -> bool:
    """Whether an attribute is as new as the family's `costate`, and not left from a parent's."""
    for kind in type(family).__mro__:
        if attribute in vars(kind):
            return True
        if "costate" in vars(kind):
            break
    return False
