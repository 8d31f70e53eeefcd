"""What the limits on a network have in common."""

from typing import NamedTuple

import numpy as np

from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.system import System
from epispec.system.classes import DegreeLaw
from epispec.system.forecast import Forecast
from meanfield.limits.edge_equations import EdgeEnds
from meanfield.limits.households import no_households
from meanfield.limits.neighbourhood_equations import Watchers
from meanfield.limits.network_equations import Network
from meanfield.limits.well_mixed import Snapshots, WellMixed


class ByStratum(NamedTuple):
    """By time, class and stratum of degrees: the susceptible, and their summed exposure."""

    susceptible: Floats
    exposure: Floats

    @classmethod
    def of_classes(cls, susceptible: Floats, path: Snapshots) -> "ByStratum":
        """Where all the susceptible of a class choose alike."""
        people = np.maximum(path.stages[..., 0], 1e-300)
        return cls(susceptible, susceptible * (path.readings[..., r.EXPOSURE] / people)[..., None])


def degree_laws(system: System) -> tuple[DegreeLaw, ...]:
    """By class, on a configuration-model network."""
    if system.classes.degree_laws is not None:
        return system.classes.degree_laws
    (layer,) = system.contacts.networks.values()
    shares = layer.degree_shares()
    assert shares is not None
    degrees = np.flatnonzero(shares > 1e-16)
    return (DegreeLaw(degrees, shares[degrees]),) * len(system.classes)


def _empty_network(mean_degree: float) -> Network:
    whole, real = np.zeros(0, np.int64), np.zeros(0)
    table = np.zeros((0, 0), np.int64)
    ends = EdgeEnds(whole, whole, real, whole, whole, whole, whole, real, 0.0, real, real)
    by_part, room = (whole, whole, whole), (real, real, real, real)
    watchers = Watchers(False, 0, real, whole, table, np.zeros((0, 0)), table, *by_part, *room)
    return Network(mean_degree, ends, watchers, no_households())


class OnNetwork(WellMixed):
    """With `by_stratum`, the state keeps what `strata` needs, which can make it larger."""

    network: Network

    def __init__(self, system: System, forecast: Forecast | None, by_stratum: bool = False) -> None:
        ((place, self.layer),) = system.contacts.networks.items()
        super().__init__(system, forecast, apart=place)
        self.network = _empty_network(self.layer.expected_degree())

    def read(self, days: Floats, states: Floats, seen: Floats) -> Snapshots:
        path = super().read(days, states, seen)
        if self.system.counts_edges:
            path.readings[..., r.EDGES] = self.edges(states) * self.system.classes.share
        return path

    def edges(self, states: Floats) -> Floats:
        """By state and class: the mean degree."""
        return np.array([law.mean for law in degree_laws(self.system)])

    def strata(self, path: Snapshots) -> ByStratum:
        """The susceptible along a path of this limit."""
        raise NotImplementedError
