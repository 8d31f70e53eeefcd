"""The limit of a configuration-model network whose people do not watch their neighbours."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.formulas.tree import names_in
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from epispec.system.classes import DegreeLaw
from epispec.system.degrees import STRATA, stratum_of
from epispec.system.forecast import Forecast
from meanfield.limits.edge_equations import EdgeEnds
from meanfield.limits.on_network import ByStratum, OnNetwork, degree_laws
from meanfield.limits.well_mixed import Snapshots


class Turnover(NamedTuple):
    """Who is there to become an edge's next partner. The arrays are by time first."""

    rate: float
    susceptible: Floats
    infected: Floats
    """The share of all ends of edges: by class, and by infected stage and kind."""
    theta: Floats
    further_edges: Floats
    """By class: the chance that an edge has not transmitted, and a susceptible partner's others."""
    kind_of: Ints


class FarEnds(NamedTuple):
    """Where the edges of susceptible people lead. Each counts by the contact level at its end."""

    own: Floats
    """By time, class, infected stage and kind: the share of that class's edges."""
    overall: Floats
    """By time and infected stage: the share of all susceptible people's edges."""
    levels: Floats
    first_of_kind: Ints
    """By kind: its contact level, and a class that stands for it."""
    turnover: Turnover | None


def kinds_of(system: System) -> tuple[Ints, Ints]:
    """The first class of each kind, and the kind of each class.

    Classes are of one kind if their infected people transmit alike, and recover alike.
    """
    table, classes = system.stages, system.classes
    rates = zip(table.rates.formulas, system.dynamics.rates, strict=True)
    read = names_in(*(rate.tree for (before, _, _), rate in rates if table.infected[before]))
    if table.two_sided or set(read) & set(system.memories.names):
        return np.arange(len(classes)), np.arange(len(classes))
    numbers = [classes.traits[key] for key in ("contact_level", *read) if key in classes.traits]
    alike = np.column_stack([np.zeros(len(classes)), *numbers])
    _, firsts, kind_of = np.unique(alike, return_index=True, return_inverse=True, axis=0)
    return firsts, kind_of.ravel()


class EdgeBased(OnNetwork):
    """The state ends with `theta`, `unreached` and `live`, and under turnover `ends` and `met`."""

    label = "Edge-based limit"

    def __init__(self, system: System, forecast: Forecast | None, by_stratum: bool = False) -> None:
        super().__init__(system, forecast)
        self._laws, ill = degree_laws(system), system.stages.infected > 0
        firsts, kind_of = kinds_of(system)
        ends = EdgeEnds(
            starts=np.cumsum([0, *(len(law.degrees) for law in self._laws)]),
            degrees=np.concatenate([law.degrees for law in self._laws]),
            shares=np.concatenate([law.shares for law in self._laws]),
            ill=np.flatnonzero(ill),
            place=np.where(ill, ill.cumsum() - 1, -1),
            kind_of=kind_of.astype(np.int64),
            first_of_kind=firsts.astype(np.int64),
            reached=np.zeros(len(firsts)),
            turnover=float(self.layer.turnover or 0),
            reached_in_class=np.zeros(len(kind_of)),
            ends_infected=np.zeros(len(firsts)),
        )
        classes, places = len(kind_of), len(ends.ill) * len(firsts)
        self._stops = np.cumsum([classes, classes, classes * places, places])
        """Where the first four parts of the tail end."""
        self.network = self.network._replace(ends=ends)

    def start(self) -> Floats:
        initial, ends = self.system.initial, self.network.ends
        edges = np.add.reduceat(ends.degrees * ends.shares, ends.starts[:-1])
        live = np.zeros((len(ends.reached), len(ends.ill)))
        np.add.at(live, ends.kind_of, initial[:, ends.ill] * edges[:, None])
        live = live.T.ravel() / self.network.mean_degree
        tail = [np.ones(len(initial)), initial[:, SUSCEPTIBLE], np.tile(live, len(initial))]
        if ends.turnover:
            tail += [live, np.ones(len(initial) ** 2)]
        return np.concatenate([super().start(), *tail])

    def scarce(self) -> np.ndarray:
        scarce = super().scarce()
        scarce[self.size + self._stops[1] : self.size + self._stops[3]] = True
        return scarce

    def observe(self, states: Floats, rates: Floats) -> Floats:
        return states[:, self.size : self.size + self._stops[3]]

    def _parts(self, path: Snapshots) -> list[Floats]:
        """`theta`, `unreached`, `live` and `ends`."""
        return np.split(path.network, self._stops[:3], axis=1)

    def far_ends(self, path: Snapshots) -> FarEnds:
        (theta, _, live, _), ends = self._parts(path), self.network.ends
        traits = self.system.classes.traits
        levels = traits["contact_level"][ends.first_of_kind]
        own = live.reshape(*theta.shape, len(ends.ill), -1) * levels / theta[..., None, None]
        edges = np.column_stack([each @ law.degrees for law, each in self._by_degree(path)])
        overall = np.einsum("tk,tksj->ts", edges, own) / (edges.sum(axis=1)[:, None] + 1e-300)
        turnover = self._turnover(path, edges) if ends.turnover else None
        return FarEnds(own, overall, levels, ends.first_of_kind, turnover)

    def _turnover(self, path: Snapshots, edges: Floats) -> Turnover:
        """`edges` are those of the susceptible, by time and class."""
        (theta, _, _, infected), ends = self._parts(path), self.network.ends
        pairs = [each @ (law.degrees * (law.degrees - 1)) for law, each in self._by_degree(path)]
        return Turnover(
            rate=ends.turnover,
            susceptible=edges / self.network.mean_degree,
            infected=infected.reshape(len(theta), len(ends.ill), -1),
            theta=theta,
            further_edges=np.column_stack(pairs) / (edges + 1e-300),
            kind_of=ends.kind_of,
        )

    def _by_degree(self, path: Snapshots) -> Iterator[tuple[DegreeLaw, Floats]]:
        """Each class's degrees, and its susceptible by time and degree."""
        theta, unreached, *_ = self._parts(path)
        for k, law in enumerate(self._laws):
            yield law, unreached[:, k, None] * law.shares * theta[:, k, None] ** law.degrees

    def strata(self, path: Snapshots) -> ByStratum:
        in_stratum = np.eye(len(STRATA))
        found = [each @ in_stratum[stratum_of(law.degrees)] for law, each in self._by_degree(path)]
        return ByStratum.of_classes(np.stack(found, axis=1), path)
