"""Whether forward-looking people on a network act on the true cost of an infection."""

from epispec.formulas.tree import names_in
from epispec.system import System
from meanfield.limits.networks import why_no_limit

_WHERE_EXACT = (
    'It is exact in the model distancing, with information = "degree" or "local", on a regular, '
    "erdos-renyi or configuration network. `epichoice validate` measures what somebody could gain."
)


def drops_by_exposure(system: System) -> bool:
    """Whether the drop rate reads a person's exposure, or a memory of their own."""
    read = set(names_in(*(rate.tree for rate in system.dynamics.drop_rates)))
    return not read.isdisjoint({"exposure", *(memory.name for memory in system.dynamics.personal)})


def why_approximate(system: System) -> str | None:
    """Why foresight on this network is no exact best response, or None if it is one."""
    networks, foresight = system.contacts.networks.values(), system.foresight
    if any(layer.avoidable and not (layer.local or layer.by_degree) for layer in networks):
        return "people plan on the whole population's risk, which on a network is not their own"
    if not (system.contacts.local or system.contacts.by_degree):
        return "people take the risk from their neighbours to be that of random meetings"
    if not (foresight.by_neighbourhood or foresight.by_edge):
        return "in this model it leaves out that an infection comes from a lasting neighbour"
    if drops_by_exposure(system):
        return "it leaves out that a person's exposure can change how fast they drop links"
    if reason := why_no_limit(system):
        return f"no limit is known for {reason}, so it rests on mean rates from the runs"
    return None


def foresight_warnings(system: System) -> list[str]:
    if (
        system.acts_on_forecast
        and system.contacts.networked
        and (reason := why_approximate(system))
    ):
        return [f"Foresight is only approximately a best response here: {reason}. {_WHERE_EXACT}"]
    return []
