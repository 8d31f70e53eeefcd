"""The equations of the disease: how each stage's share changes, and how people are infected."""

from collections.abc import Iterator, Mapping

from epispec.formulas.parsing import Formula
from epispec.relations import Relation
from epispec.stages import StageTable, Transition
from epispec.system import System

_KEYS_OF_RATES = dict.fromkeys(("recovered", "recovered_unaware"), "recovery_rate")
_KEYS_OF_RATES |= dict.fromkeys(("symptomatic", "sick"), "symptom_rate")
"""The key that gives the rate of a standard transition, by the stage to which it leads."""


def phases_of(table: StageTable) -> dict[str, list[str]]:
    """The steps of each declared stage that has several."""
    found: dict[str, list[str]] = {}
    for name, label in zip(table.names, table.labels, strict=True):
        found.setdefault(label, []).append(name)
    return {label: names for label, names in found.items() if table.declared and len(names) > 1}


def _word(stage: str, table: StageTable) -> str:
    """The name of a stage or a phase in the equations."""
    for label, names in phases_of(table).items():
        if stage in names:
            return f"{label}_phase_{names.index(stage) + 1}"
    return stage


def _weighted(weights: Mapping[str, float], table: StageTable) -> str:
    terms = []
    for stage, weight in weights.items():
        word = _word(stage, table)
        terms.append(word if weight == 1 else f"{weight:.6g} * {word}")
    return " + ".join(terms)


def key_of_rate(transition: Transition, system: System) -> str | None:
    """The key of [disease] that gives a standard transition's rate, if one does."""
    key = _KEYS_OF_RATES.get(transition.after.removesuffix("_again"), "latent_rate")
    is_given = transition.rate == getattr(system.scenario.disease, key)
    return key if is_given and not system.stages.declared else None


def _rate(transition: Transition, system: System) -> str:
    """The rate at which one person takes a transition."""
    if transition.infected_by:
        return f"infection({_weighted(transition.infected_by, system.stages)})"
    if transition.influenced_by:
        return f"met({_weighted(transition.influenced_by, system.stages)})"
    rate = transition.rate
    if not isinstance(rate, Formula):
        return key_of_rate(transition, system) or f"{rate:.6g}"
    by_campaign = transition.after == "vaccinated" and not system.stages.declared
    return "vaccination_rate" if by_campaign else f"({rate.text})"


def stage_equations(system: System) -> Iterator[Relation]:
    """The change in each stage, with a line for each flow, and the sum of any stage's phases."""
    table = system.stages
    for stage in table.names:
        terms = []
        for each in table.transitions:
            if stage in (each.before, each.after):
                sign = "+" if each.after == stage else "-"
                terms.append(f"{sign} {_rate(each, system)} * {_word(each.before, table)}")
        yield Relation(f"{_word(stage, table)}'", "\n".join(terms).removeprefix("+ ") or "0")
    for label, names in phases_of(table).items():
        yield Relation(label, _weighted(dict.fromkeys(names, 1), table))


def infection_equations(system: System) -> Iterator[Relation]:
    """The rate at which somebody is infected by the people in `X`."""
    disease = system.scenario.disease
    factors = ["transmission_rate"]
    if system.dynamics.forcing:
        factors.append("forcing")
    if any(policy.transmission_factor is not None for policy in system.scenario.policies):
        factors.append("transmission_factor")
    factors.append("met(their_exposure * X)" if system.stages.two_sided else "met(X)")
    rate = " * ".join(factors)
    if disease.imports:
        rate += " + imports"
    yield Relation("infection(X)", f"exposure * ({rate})")
    yield Relation("transmission_rate", f"{system.course.transmission_rate:.6g}")
    yield Relation("risk", "one's rate of infection at an exposure of 1, as one sees it", True)
    if system.dynamics.forcing:
        yield Relation("forcing", str(disease.forcing))
