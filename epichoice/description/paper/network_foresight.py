"""The two co-states of people on a network who know something of their own neighbours."""

from collections.abc import Iterator

from epichoice.description.paper.flows import Flows
from epichoice.description.paper.networks import turnover_rate
from epichoice.description.paper.symbols import Symbol
from epichoice.description.paper.writing import Equation, change, displayed, product, signed, total
from epispec.stages import SUSCEPTIBLE

_MEAN_RECOVERY, _NEW_PARTNER = r"\bar{\gamma}", r"\bar{Z}"


def recovery(flows: Flows, group: str = "") -> list[str]:
    """The terms of the rate at which an infectious neighbour ceases to be a threat."""
    if not flows.table.is_sir:
        return [_MEAN_RECOVERY]
    return flows.leaving(flows.meetings.sources(0)[0], group)


def ending(flows: Flows) -> str:
    """The rate at which a neighbour stops being infectious, or is dropped."""
    dropping = flows.notation.name("drop_rate") if flows.notation.system.dropping_layers else ""
    return total(*recovery(flows), dropping)


def _discount(flows: Flows) -> str:
    """Losses also end at any rate at which people escape, as by a vaccine."""
    return total(flows.notation.parameter("discount_rate"), *flows.leaving(SUSCEPTIBLE))


def by_neighbourhood(flows: Flows) -> Iterator[str]:
    notation, meetings = flows.notation, flows.meetings

    def value(s: str = "s", i: str = "i") -> str:
        return f"{Symbol('V').at(notation.k)}({s}, {i})"

    loss = notation.name("infection_cost")
    avoidable = product(notation.personal("exposure"), notation.personal("risk"))
    terms = [
        product(_discount(flows), value()),
        f"- {notation.personal('cost')}",
        f"- {product(total(avoidable, meetings.unavoidable(notation.k, '')), loss)}",
        rf"- {ending(flows)}\,i\,[{value(i='i - 1')} - {value()}]",
        rf"- g\,s\,[{value('s - 1', 'i + 1')} - {value()}]",
    ]
    if escaping := total(*flows.leaving(SUSCEPTIBLE)):
        terms.append(rf"- {escaping}\,s\,[{value('s - 1')} - {value()}]")
    yield (
        f"Let ${value()}$ be the loss still to come for a susceptible person $n$ who has $s$ "
        "susceptible and $i$ infectious neighbours. Then"
    )
    yield displayed(
        Equation(loss, f"{notation.parameter('infection_cost')} - {value()}"),
        Equation(change(value()), signed(terms)),
        end=",",
    )
    yield "where $g$ is the rate at which one of those susceptible neighbours becomes infectious."
    if not flows.table.is_sir:
        yield f"An infectious neighbour ceases to be so at the mean rate ${_MEAN_RECOVERY}$."


def by_edge(flows: Flows) -> Iterator[str]:
    notation, k = flows.notation, flows.notation.k
    stage = "" if flows.table.is_sir else "a"
    ill, harmless, elsewhere = (
        Symbol("W", upper=stage).at(k),
        Symbol("U").at(k),
        Symbol("h", upper="-"),
    )
    edge = product(notation.personal("exposure", k), Symbol(r"\tau", upper=stage).at(k))
    onward = rf"- {total(*recovery(flows))}\,({harmless} - {ill})"
    if stage:
        onward = rf"- \sum_{{b}} g^{{ab}}\,({Symbol('W', upper='b').at(k)} - {ill})"
    state = "in the infected stage $a$" if stage else "infectious"
    yield (
        "An infection along an edge can come only from a neighbour who is infectious, and who "
        f"would otherwise stay a threat. Let ${ill}$ be the loss still to come for a susceptible "
        f"person, given that one neighbour is {state}, and ${harmless}$ that loss once this "
        f"neighbour has recovered. That edge transmits at the rate ${edge}$, and the person is "
        f"infected in all other ways at the rate ${elsewhere.at(k)}$. Then"
    )
    yield displayed(
        _loss_to_come(flows, harmless, elsewhere.at(k)),
        _loss_to_come(flows, ill, total(elsewhere.at(k), edge), onward),
        *_new_partner(flows, ill, elsewhere.at(k)),
    )
    yield from _on_one_edge(flows, Symbol(r"\tau", upper=stage).at(k), elsewhere.at(k))
    if stage:
        yield (
            "The neighbour moves from stage $a$ to stage $b$ at the rate $g^{ab}$, and $W$ is $U$ "
            "in any stage that is not infected."
        )
    if notation.system.contacts.turnovers:
        yield (
            f"The loss is ${Symbol('Z').at(k, notation.j)}$ while the neighbour is susceptible, "
            f"and they are infected from elsewhere at the rate ${Symbol('g').at(notation.j)}$. "
            f"A new partner brings the loss ${Symbol(_NEW_PARTNER).at(k)}$, which is the mean of "
            "$Z$, $W$ and $U$ over all ends of edges."
        )
    yield from _cost_along_edges(flows, ill)


def _on_one_edge(flows: Flows, edge: str, elsewhere: str) -> Iterator[str]:
    yield f"The rate ${elsewhere}$ is their whole rate of infection less that of an average edge."
    if len(places := flows.meetings.contacts.by_degree) == 1:
        yield f"One edge has ${edge} = {flows.meetings.edge_rate(places[0])}$."


def _loss_to_come(flows: Flows, value: str, hazard: str, onward: str = "") -> Equation:
    notation = flows.notation
    terms = [
        product(_discount(flows), value),
        f"- {notation.personal('cost', notation.k)}",
        rf"- {hazard}\,({notation.parameter('infection_cost')} - {value})",
        onward,
    ]
    for place in notation.system.contacts.turnovers:
        partner = Symbol(_NEW_PARTNER).at(notation.k)
        terms.append(rf"- {turnover_rate(notation, place)}\,({partner} - {value})")
    return Equation(change(value), signed(terms))


def _new_partner(flows: Flows, ill: str, elsewhere: str) -> list[Equation]:
    notation = flows.notation
    if not notation.system.contacts.turnovers:
        return []
    value = Symbol("Z").at(notation.k, notation.j)
    if not flows.table.is_sir:
        ill = rf"\textstyle\sum_{{a}} \pi^{{a}}\,{ill}"
    onward = rf"- {Symbol('g').at(notation.j)}\,({ill} - {value})"
    return [_loss_to_come(flows, value, elsewhere, onward)]


def _cost_along_edges(flows: Flows, ill: str) -> Iterator[str]:
    notation, k = flows.notation, flows.notation.k
    loss, long_run = notation.personal("infection_cost", k), notation.parameter("infection_cost")
    true_risk = Symbol(r"\tilde{r}", upper="" if flows.table.is_sir else "a").at(k)
    stake = rf"{true_risk}\,({long_run} - {ill})"
    if not flows.table.is_sir:
        stake = rf"\sum_{{a}} {stake}"
    if flows.meetings.has_risk_beyond_network:
        stake += rf" + {Symbol('r', upper='0').at(k)}\,({long_run} - {Symbol('V').at(k)})"
    yield "People weigh each true risk by its cost, and so"
    yield displayed(Equation(loss, rf"\frac{{{stake}}}{{{notation.personal('risk', k)}}}"), end=",")
    source = "" if flows.table.is_sir else " from neighbours in stage $a$"
    yield (
        f"where ${true_risk}$ is the mean rate of infection along edges{source}, at normal "
        "exposure, among the susceptible who are like oneself."
    )
    if flows.meetings.has_risk_beyond_network:
        yield (
            f"Any other risk that they can avoid is ${Symbol('r', upper='0').at(k)}$, and "
            f"${Symbol('V').at(k)}$ is the loss still to come with nothing known of any neighbour."
        )
    if notation.system.contacts.turnovers and not flows.table.is_sir:
        yield r"A new infection starts in stage $a$ with the chance $\pi^{a}$."
