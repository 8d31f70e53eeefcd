"""The limits of large networks, alone or beside random layers, and which one a scenario has."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from epispec.arrays import Floats, Ints
from epispec.formulas.tree import names_in
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from epispec.system.forecast import Forecast
from meanfield.limits import allowed_features as allowed
from meanfield.limits import households
from meanfield.limits.network_equations import Network
from meanfield.limits.well_mixed import WellMixed

_HIGHEST_LOCAL_DEGREE = 300
"""The number of effective-degree equations grows as the square of the highest degree."""


class _OnNetwork(WellMixed):
    network: Network

    def __init__(self, system: System, forecast: Forecast | None) -> None:
        ((place, layer),) = system.contacts.networks.items()
        super().__init__(system, forecast, apart=place)
        shares = layer.degree_shares()
        shares = np.ones(1) if shares is None else shares
        degrees, ill = np.flatnonzero(shares > 1e-16), system.stages.infected > 0
        self.network = Network(
            degrees=degrees,
            shares=shares[degrees],
            mean_degree=layer.expected_degree(),
            ill=np.flatnonzero(ill),
            place=np.where(ill, ill.cumsum() - 1, -1),
            local=system.contacts.local,
            poisson=layer.is_poisson,
            hazards=np.zeros(
                (len(system.classes), degrees[-1] + 1 if system.contacts.local else 1)
            ),
            households=households.no_households(),
        )


class InHouseholds(_OnNetwork):
    """The limit of households under global information. The state ends with `H`."""

    label = "Household limit"

    def __init__(self, system: System, forecast: Forecast | None) -> None:
        super().__init__(system, forecast)
        sizes = system.contacts.layers[self.flows.moves.apart].size_shares()
        assert sizes is not None
        homes = households.lay_out(system, self.flows.moves, sizes)
        self.network = self.network._replace(households=homes)
        self._first = households.first_households(system, homes.members, sizes)

    def start(self) -> Floats:
        return np.append(super().start(), self._first)

    def scarce(self) -> np.ndarray:
        scarce, members = super().scarce(), self.network.households.members
        scarce[self.size :] = (members @ self.system.stages.infected).any(axis=1)
        return scarce


class EdgeBased(_OnNetwork):
    """The limit under global information. The state ends with `theta`, `unreached` and `live`."""

    label = "Edge-based limit"

    def start(self) -> Floats:
        initial = self.system.initial
        live = np.tile(initial[:, self.network.ill].T.ravel(), len(initial))
        theta, unreached = np.ones(len(initial)), initial[:, SUSCEPTIBLE]
        return np.concatenate([super().start(), theta, unreached, live])

    def scarce(self) -> np.ndarray:
        scarce = super().scarce()
        scarce[self.size + 2 * len(self.system.classes) :] = True
        return scarce


class EffectiveDegree(_OnNetwork):
    """The limit under local information. The state ends with `y`."""

    label = "Effective-degree limit"
    least_susceptible = 1e-9

    def _neighbours(self) -> tuple[Ints, Ints]:
        """The numbers of susceptible and of infectious neighbours, in the order of `y`."""
        if self.network.poisson:
            counts = np.arange(self.network.degrees[-1] + 1)
            return 0 * counts, counts
        infectious, either = np.triu_indices(self.network.degrees[-1] + 1)
        return either - infectious, infectious

    def start(self) -> Floats:
        initial, mean = self.system.initial, self.network.mean_degree
        susceptible = initial[:, SUSCEPTIBLE].sum()
        infectious = (initial @ self.system.stages.infected).sum()
        if self.network.poisson:
            counts = self._neighbours()[1]
            chances = np.exp(xlogy(counts, mean * infectious) - gammaln(counts + 1))
            chances, rest = chances / chances.sum(), [mean * susceptible]
        else:
            chances, rest = self._chances(susceptible, infectious), []
        y = np.outer(initial[:, SUSCEPTIBLE], chances).ravel()
        return np.concatenate([super().start(), y, rest])

    def _chances(self, susceptible: float, infectious: float) -> Floats:
        """The chance of each `s` and `i`, when neighbours are drawn from these shares."""
        s, i = self._neighbours()
        chances = np.zeros(len(s))
        for degree, share in zip(self.network.degrees, self.network.shares, strict=True):
            rest = (degree - s - i).clip(min=0)
            ways = gammaln(degree + 1) - gammaln(s + 1) - gammaln(i + 1) - gammaln(rest + 1)
            odds = xlogy(s, susceptible) + xlogy(i, infectious)
            odds += xlogy(rest, max(0.0, 1 - susceptible - infectious))
            chances += share * np.exp(np.where(s + i <= degree, ways + odds, -np.inf))
        return chances

    def scarce(self) -> np.ndarray:
        scarce, exposed = super().scarce(), self._neighbours()[1] > 0
        exposed = np.tile(exposed, len(self.system.classes))
        scarce[self.size : self.size + len(exposed)] = exposed
        return scarce


class _Need(NamedTuple):
    """Something that a limit needs, and the words for a scenario that does not meet it."""

    is_met: bool
    otherwise: str


def _rates_differ(system: System) -> bool:
    read = set(names_in(*(rate.tree for rate in system.dynamics.rates)))
    by_type = any(np.ptp(in_force.vaccination) for in_force in system.schedule.in_force)
    return by_type or bool(read & system.classes.traits.keys() - system.classes.constants.keys())


def why_no_limit(system: System) -> str | None:
    """Why the agents have no known deterministic limit, or None if they have one.

    A limit on a network holds if the scenario meets its needs and uses only features on its list.
    """
    if system.memories.histories_differ:
        memory = "fatigue" if system.memories.tires else f"the memory {system.memories.names[0]}"
        return f"{memory}, since people can be in one stage with different histories"
    if not system.contacts.networked:
        return None
    if len(system.contacts.networks) > 1:
        return "several layers that are networks"
    ((place, layer),) = system.contacts.networks.items()
    if (sizes := layer.size_shares()) is not None:
        return _why_not_in_households(system, place, sizes)
    if (shares := layer.degree_shares()) is None:
        return f"a {layer.generator} network" if layer.generator else "a given network"
    return _why_not_on_network(system, shares)


def _first_unmet(needs: list[_Need]) -> str | None:
    return next((need.otherwise for need in needs if not need.is_met), None)


def _why_not_in_households(system: System, place: int, sizes: Floats) -> str | None:
    states = households.count_states(system, place, sizes)
    needs = [
        _Need(not system.contacts.local, "local information"),
        _Need(not system.stages.rates.influencing.any(), "influence"),
        _Need(system.course.first_by_stage, "waning or partial immunity"),
        _Need(
            states <= households.MOST_STATES,
            f"so many types, traits or stages that a household has {states:,} states (the most is "
            f"{households.MOST_STATES:,})",
        ),
    ]
    obstacle = _first_unmet(needs) or allowed.first_unlisted(system, allowed.HOUSEHOLD_LIMIT)
    return f"households with {obstacle}" if obstacle else None


def _why_not_on_network(system: System, shares: Floats) -> str | None:
    table = system.stages
    needs = [
        _Need(len(table.strains.spread) <= 1, "several strains"),
        _Need(not table.rates.influencing.any(), "influence"),
        _Need(table.routes.infects_once, "reinfection, waning or partial immunity"),
        _Need(not table.routes.reseeds, "a rate that leads into an infected stage"),
    ]
    if obstacle := _first_unmet(needs):
        return f"{obstacle} on a network"
    if system.contacts.local:
        return _why_not_with_local_information(system, shares)
    feature = allowed.first_unlisted(system, allowed.EDGE_BASED_LIMIT)
    return f"{feature} on a network" if feature else None


def _why_not_with_local_information(system: System, shares: Floats) -> str | None:
    contact_levels = system.classes.traits.get("contact_level", 1)
    needs = [
        _Need(len(system.contacts.layers) == 1, "several layers"),
        _Need(not system.memories.tires, "fatigue"),
        _Need(not system.memories, "a personal memory"),
        _Need(not _rates_differ(system), "rates that differ between people"),
        _Need(system.choice.lag == 0, "an information lag"),
        _Need(system.stages.is_sir, "extra disease stages"),
        _Need(np.ptp(contact_levels) == 0, "unequal contact levels"),
        _Need(len(shares) - 1 <= _HIGHEST_LOCAL_DEGREE, f"degrees above {_HIGHEST_LOCAL_DEGREE}"),
    ]
    obstacle = _first_unmet(needs) or allowed.first_unlisted(system, allowed.EFFECTIVE_DEGREE_LIMIT)
    return f"local information with {obstacle}" if obstacle else None


def limit_of(system: System) -> type[WellMixed]:
    """The scenario's own limit, or the well-mixed ODE where it has none."""
    if not system.contacts.networked or why_no_limit(system):
        return WellMixed
    if system.scenario.matching.uses("sizes"):
        return InHouseholds
    return EffectiveDegree if system.contacts.local else EdgeBased
