"""The section on the differential equations that were solved."""

from collections.abc import Callable, Iterator

from epichoice.description.paper import network_limits
from epichoice.description.paper.flows import Flows
from epichoice.description.paper.latex import text
from epichoice.description.paper.writing import displayed, reference
from meanfield.limits.edge_based import EdgeBased
from meanfield.limits.effective_degree import EffectiveDegree
from meanfield.limits.in_households import InHouseholds
from meanfield.limits.networks import limit_of, why_no_limit

ON_NETWORKS: dict[type, Callable[[Flows], Iterator[str]]] = {
    EdgeBased: network_limits.edge_based,
    EffectiveDegree: network_limits.effective_degree,
    InHouseholds: network_limits.in_households,
}


def on_limit(flows: Flows) -> Iterator[str]:
    system, meetings = flows.notation.system, flows.meetings
    yield "Each agent moves between stages at random moments, at the rates that appear below."
    if reason := why_no_limit(system):
        yield (
            f"No large-population limit is known for {text(reason)}. The following equations are "
            "therefore only a comparison, which the agents need not approach."
        )
        if system.contacts.networked:
            yield (
                "They treat each network as random meetings, so the mean over neighbours in "
                f"{reference('force')} becomes ${meetings.at_random()}$."
            )
        if system.memories.histories_differ:
            yield "They give everybody in a stage its mean memory or fatigue."
        yield "The shares then follow"
    else:
        yield "As the population grows, the shares approach the solution of"
    yield displayed(*flows.equations())
    if system.contacts.networked and meetings.table.rates.influencing.any():
        yield "Among agents, any influence acts along the edges of a network, as infection does."
    if flows.by_limit:
        yield from ON_NETWORKS[limit_of(system)](flows)
