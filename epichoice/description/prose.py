"""The sentences that introduce a model's equations, and say whom to credit for it."""

from collections.abc import Iterator

import numpy as np

from epichoice.description.changing_edges import on_changing_edges
from epichoice.description.other_costs import on_other_costs
from epispec.families.base import ANNOUNCEMENTS, describes_costate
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


def credit(system: System) -> str:
    own_costate = system.foresight.anybody and not describes_costate(system.family, "paper")
    own = system.stages.declared or system.choice.is_own or own_costate
    own = own or system.contacts.networked
    papers = system.family.paper.replace("; ", " and ")
    return f"The model {'builds on' if own else 'is'} that of {papers}."


def explanation(system: System) -> str:
    """How to read the equations, and what they leave unsaid."""
    return " ".join([*_on_notation(system), *_on_meetings(system), *_on_features(system)])


def _on_notation(system: System) -> Iterator[str]:
    yield (
        "Time is in days, a stage's name stands for its share of people, and X for any such "
        "share. Each agent moves between stages at random moments, at the rates that "
        "multiply the shares below. Exposure is 1 in normal life, and is held between 0 and any "
        "policy's cap."
    )
    if system.choice.rule.cost is not None:
        yield "The cost is what an exposure costs a person per day."
    table = system.stages
    choosing = dict.fromkeys(np.array(table.labels)[table.groups >= 0])
    yield f"People choose it in these stages, and otherwise it is 1: {', '.join(choosing)}."


def _on_meetings(system: System) -> Iterator[str]:
    if system.contacts.networked:
        yield (
            "Here people meet along the edges of a network, so met(X) is a person's number of "
            "neighbours in X, over the mean number of neighbours, and differs between people."
        )
        limit = limit_of(system).label
        if limit in _LIMITS:
            yield _LIMITS[limit]
        if system.contacts.by_degree:
            yield (
                "People know how many neighbours they have, but not which of them are ill. In "
                "their risk, met(X) is their number of neighbours over the mean, times the share "
                "of susceptible people's edges that lead to X."
            )
        elif not system.contacts.local:
            yield "People judge their risk from the whole population, not from their neighbours."
        yield from on_changing_edges(system)
    else:
        yield "People meet at random, so met(X) is the share of people in X."
    if len(system.classes) > 1:
        yield (
            "The equations hold for each kind of person, and met(X) then adds up all kinds, "
            "weighted by any mixing matrix and contact levels."
        )
    if len(system.contacts.layers) > 1:
        yield (
            "Infections add up over the layers, each with its weight. In a layer that is not "
            "avoidable, exposure counts as 1 and adds nothing to risk."
        )


def _on_features(system: System) -> Iterator[str]:
    if any(system.scenario.values("fatality")):
        yield "The fatality is the share of infections that end in death. It changes no equation."
    yield from on_other_costs(system)
    if system.choice.lag:
        yield f"People act on the shares of {system.choice.lag:g} days before."
    if system.scenario.personal_formulas() or system.classes.tests:
        yield (
            "A personal number that is a formula, and a test in who, are worked out once for each "
            "person. There, degree is their number of neighbours on day 0."
        )
    if system.foresight.anybody and not system.classes.looks_ahead.all():
        myopic = np.unique(system.classes.type_of[~system.classes.looks_ahead])
        names = ", ".join(system.classes.types[kind] for kind in myopic)
        yield f"These types are myopic, and act on the long-run cost of an infection: {names}."
    if system.foresight.by_neighbourhood or system.foresight.by_edge:
        yield (
            "People look ahead. In their choice, infection_cost is the loss that they expect from "
            "being infected now rather than not, given what they know of their neighbours."
        )
    elif system.foresight.anybody:
        credited = describes_costate(system.family, "paper")
        source = f", as in {system.family.paper}" if credited else ""
        yield (
            "People look ahead. In their choice, infection_cost is the loss that they expect from "
            f"being infected now rather than not, along the ODE's equilibrium path{source}."
        )
    if ANNOUNCEMENTS in system.features:
        yield (
            "Until a policy is announced, they follow the equilibrium without it. A new "
            "equilibrium then starts from the state that has been reached."
        )
    if system.scenario.policies:
        yield "When no policy is in force, there is no cap and each factor is 1."
