"""The section on the cost of an infection to people who look ahead."""

from collections.abc import Iterator

import numpy as np

from epichoice.description.paper.flows import Flows
from epichoice.description.paper.latex import text
from epichoice.description.paper.network_foresight import by_edge, by_neighbourhood
from epichoice.description.paper.notation import Notation
from epichoice.description.paper.symbols import Symbol
from epichoice.description.paper.writing import Equation, change, displayed, product, signed
from epichoice.reports.phrases import listed
from epispec.families.base import ANNOUNCEMENTS, describes_costate
from epispec.relations import LONG_RUN_COST, Relation
from epispec.stages import SUSCEPTIBLE
from meanfield.equilibria.exactness import why_approximate


def on_foresight(flows: Flows) -> Iterator[str]:
    notation, system = flows.notation, flows.notation.system
    if not system.foresight.anybody:
        return
    family = system.family
    yield (
        f"People look ahead, so they act on ${notation.name('infection_cost')}$, the loss that "
        "they expect from being infected now rather than not."
    )
    if system.scenario.values("discount_rate"):
        yield (
            f"Each infection costs ${notation.parameter('infection_cost')}$, and later losses are "
            f"discounted at the rate ${notation.parameter('discount_rate')}$."
        )
    if system.foresight.by_neighbourhood:
        yield from by_neighbourhood(flows)
    elif system.foresight.by_edge:
        yield from by_edge(flows)
    elif family.weighs_losses_to_come and describes_costate(family, "weighs_losses_to_come"):
        yield from _for_one_stage(flows) if _is_plain(flows) else _by_stage(notation)
    elif family.costate_equations and describes_costate(family, "costate_equations"):
        yield from _as_the_family_has_it(notation, family.costate_equations)
    else:
        yield f"That loss is given by the Python method {text(type(family).__name__)}.costate."
    yield from _on_equilibrium(notation)


def _is_plain(flows: Flows) -> bool:
    """Whether a person's losses end with their one infection."""
    table, system = flows.table, flows.notation.system
    ends = table.one_choice and table.routes.infects_once and not system.dynamics.daily_costs
    all_avoidable = bool(system.contacts.avoidable.all())
    return ends and all_avoidable and not flows.leaving(SUSCEPTIBLE)


def _for_one_stage(flows: Flows) -> Iterator[str]:
    notation = flows.notation
    value, loss = notation.personal("V"), notation.name("infection_cost")
    terms = (
        product(notation.parameter("discount_rate"), value),
        f"- {notation.personal('cost')}",
        f"- {product(notation.personal('exposure'), notation.personal('risk'), loss)}",
    )
    yield f"With ${value}$ the loss still to come for somebody who is at risk,"
    yield displayed(
        Equation(loss, f"{notation.parameter('infection_cost')} - {value}"),
        Equation(change(value), signed(terms)),
    )


def _by_stage(notation: Notation) -> Iterator[str]:
    system, long_run = notation.system, notation.parameter("infection_cost")
    own, other = (notation.personal("V", upper=stage) for stage in "ab")
    infecting, moving = (Symbol(letter, upper="ab").at(notation.me) for letter in "hg")
    terms = [
        product(notation.parameter("discount_rate"), own),
        f"- {notation.personal('cost', upper='a')}",
    ]
    if system.dynamics.daily_costs:
        terms.append(r"- \mathcal{D}^{a}")
    if system.scenario.has_altruists:
        concern = (notation.personal(word, upper="a") for word in ("harm", "exposure"))
        terms.append(f"- {product(notation.parameter('altruism'), *concern)}")
    terms.append(rf"- \sum_{{b}} {infecting}\,({long_run} + {other} - {own})")
    terms.append(rf"- \sum_{{b}} {moving}\,({other} - {own})")
    after = rf"\frac{{\sum_{{b}} {infecting}\,{other}}}{{\sum_{{b}} {infecting}}}"
    yield (
        f"Let ${own}$ be the loss still to come for somebody in stage $a$. They expect to move to "
        f"stage $b$ at the rate ${infecting}$ by infection, and at the rate ${moving}$ otherwise."
    )
    if system.dynamics.daily_costs:
        yield r"A day in their stage costs $\mathcal{D}^{a}$."
    yield "Then"
    yield displayed(
        Equation(notation.personal("infection_cost", upper="a"), f"{long_run} + {after} - {own}"),
        Equation(change(own), signed(terms)),
    )


def _as_the_family_has_it(notation: Notation, relations: tuple[Relation, ...]) -> Iterator[str]:
    lines = []
    for word, meaning, _ in (each for each in relations if not each.in_words):
        left = notation.formula(word.rstrip("'"))
        lines.append(
            Equation(change(left) if word.endswith("'") else left, notation.formula(meaning))
        )
    if lines:
        yield f"The loss ${notation.name('infection_cost')}$ follows from"
        yield displayed(*lines)
    for each in relations:
        if each.in_words and each != LONG_RUN_COST:
            yield f"Here ${notation.formula(each.name)}$ is {text(each.meaning)}."


def _on_equilibrium(notation: Notation) -> Iterator[str]:
    system, classes = notation.system, notation.system.classes
    if not classes.looks_ahead.all():
        myopic = [text(classes.types[n]) for n in np.unique(classes.type_of[~classes.looks_ahead])]
        yield f"People of type {listed(myopic)} are myopic, and act on the long-run cost instead."
    yield (
        "These equations run backward in time, from a horizon beyond which no loss counts. In "
        "equilibrium, the epidemic that people foresee is the one that their choices produce in an "
        "infinite population."
    )
    if (chosen := getattr(system.scenario.behaviour, "equilibrium", None)) is not None:
        yield (
            "There can be several equilibria. Counting from 0 by rising attack rate, people expect "
            f"number {chosen} of those that were found."
        )
    if system.memories.tires:
        yield "People take the path of their own fatigue as given."
    if ANNOUNCEMENTS in system.features:
        yield (
            "Until a policy is announced, they follow the equilibrium without it. A new "
            "equilibrium then starts from the state that has been reached."
        )
    if system.contacts.networked and (reason := why_approximate(system)):
        yield f"Their choice is only approximately a best response, because {text(reason)}."
