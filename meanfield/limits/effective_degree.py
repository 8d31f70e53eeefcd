"""The limit of a configuration-model network whose people watch their neighbours."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from epispec.arrays import Floats, Ints
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from epispec.system.degrees import RAREST, STRATA, stratum_of
from epispec.system.forecast import Forecast
from epispec.system.neighbourhoods import (
    INFECTION,
    RECOVERY,
    Neighbourhoods,
    all_neighbourhoods,
    banded_neighbourhoods,
)
from meanfield.limits.neighbourhood_equations import FORGONE, SUMMED_G, Watchers
from meanfield.limits.on_network import ByStratum, OnNetwork, degree_laws
from meanfield.limits.well_mixed import Snapshots


class _Part(NamedTuple):
    """Some of one class's people: their degrees, and the share of the class that has each."""

    class_index: int
    degrees: tuple[int, ...]
    shares: tuple[float, ...]


def highest_degrees(system: System) -> Ints:
    """By class: the highest degree that is common enough to plan for."""
    return np.array([law.degrees[law.shares >= RAREST].max() for law in degree_laws(system)])


def _parts(system: System, by_stratum: bool) -> list[_Part]:
    """One for each class, or for each class and stratum of degrees."""
    parts = []
    for c, (law, highest) in enumerate(
        zip(degree_laws(system), highest_degrees(system), strict=True)
    ):
        degrees, shares = (values[law.degrees <= highest] for values in law)
        strata = stratum_of(degrees) if by_stratum else np.zeros(len(degrees))
        for stratum in np.unique(strata):
            own = strata == stratum
            parts.append(_Part(c, tuple(degrees[own].tolist()), tuple(shares[own] / shares.sum())))
    return parts


@lru_cache(maxsize=256)  # a search for an equilibrium asks again at every sweep
def _first_chances(
    neighbourhoods: Neighbourhoods,
    degrees: tuple[int, ...],
    shares: tuple[float, ...],
    susceptible: float,
    infectious: float,
) -> Floats:
    """The chance of each neighbourhood, when an edge leads to each stage with these chances."""
    i, either = np.triu_indices(degrees[-1] + 1)
    s, chances = either - i, np.zeros(len(i))
    known = xlogy(s, susceptible) + xlogy(i, infectious) - gammaln(s + 1) - gammaln(i + 1)
    rest = np.arange(degrees[-1] + 1)
    others = xlogy(rest, max(0.0, 1 - susceptible - infectious)) - gammaln(rest + 1)
    for degree, share in zip(degrees, shares, strict=True):
        fit = either <= degree
        chances[fit] += share * np.exp(
            gammaln(degree + 1) + known[fit] + others[degree - either[fit]]
        )
    return neighbourhoods.shared_out(s, i, chances)[: neighbourhoods.count_up_to(degrees[-1])]


def _only_infectious(highest: int) -> Neighbourhoods:
    """Those of Poisson degrees, in which `s` is left out and counts as 1."""
    counts = np.arange(highest + 1)
    after, weight = np.zeros((len(counts), 3), np.int64), np.zeros((len(counts), 3))
    after[1:, RECOVERY], weight[:, RECOVERY] = counts[:-1], counts
    after[:-1, INFECTION], weight[:-1, INFECTION] = counts[1:], 1
    ones = np.ones_like(counts)
    return Neighbourhoods(ones[:1], counts, counts[None], ones, counts, after, weight)


def _situations(neighbourhoods: Neighbourhoods, forecast: Forecast | None) -> tuple[Ints, Ints]:
    """Each neighbourhood's situation, and each situation's first neighbourhood, in order."""
    keys = neighbourhoods.infectious
    if forecast is not None and forecast.columns.in_use:
        levels = forecast.columns.s_place.take(neighbourhoods.susceptible, mode="clip")
        keys = keys + levels * (keys.max() + 1)
    _, firsts, situation = np.unique(keys, return_index=True, return_inverse=True)
    return firsts.argsort().argsort()[situation], np.sort(firsts)


class EffectiveDegree(OnNetwork):
    """The state ends with `y`. It is exact unless it is `banded`, as a search may have it."""

    label = "Effective-degree limit"
    least_susceptible = 1e-9

    def __init__(
        self,
        system: System,
        forecast: Forecast | None,
        by_stratum: bool = False,
        banded: bool = False,
    ) -> None:
        super().__init__(system, forecast)
        self._parts = _parts(system, by_stratum)
        highest = max(part.degrees[-1] for part in self._parts)
        apart = by_stratum or system.foresight.by_neighbourhood or system.classes.degree_laws
        poisson = self.layer.is_poisson and not apart
        if poisson:
            self._neighbourhoods = own = _only_infectious(highest)
            sizes = np.full(len(self._parts), len(own))
        else:
            own = banded_neighbourhoods(highest) if banded else all_neighbourhoods(highest)
            self._neighbourhoods = own
            sizes = np.array([own.count_up_to(part.degrees[-1]) for part in self._parts])
        situation, firsts = _situations(own, forecast)
        people, edges, hazards, drop_rates = np.zeros((4, len(firsts)))
        watchers = Watchers(
            poisson=poisson,
            ill_stage=int(system.stages.infected.argmax()),
            susceptible=own.susceptible.astype(float),
            situation=situation,
            after=own.after,
            weight=own.weight,
            seen=np.column_stack([own.susceptible[firsts], own.infectious[firsts]]),
            part_class=np.array([part.class_index for part in self._parts]),
            part_situations=firsts.searchsorted(sizes),
            part_starts=np.append(0, sizes.cumsum()),
            people=people,
            edges=edges,
            hazards=hazards,
            drop_rates=drop_rates,
        )
        self.network = self.network._replace(watchers=watchers)

    def start(self) -> Floats:
        initial, mean = self.system.initial, self.network.mean_degree
        edges = [law.mean for law in degree_laws(self.system)]
        far_end = edges @ initial / (edges @ initial).sum()
        susceptible, infectious = far_end[SUSCEPTIBLE], far_end @ self.system.stages.infected
        y = [
            initial[part.class_index, SUSCEPTIBLE] * self._chances(part, susceptible, infectious)
            for part in self._parts
        ]
        counters = np.zeros(FORGONE + len(self._parts) + len(self.system.dynamics.drop_rates))
        counters[0] = mean * susceptible
        return np.concatenate([super().start(), *y, counters])

    def _chances(self, part: _Part, susceptible: float, infectious: float) -> Floats:
        if not self.network.watchers.poisson:
            return _first_chances(self._neighbourhoods, *part[1:], susceptible, infectious)
        counts = self._neighbourhoods.infectious
        chances = np.exp(xlogy(counts, self.network.mean_degree * infectious) - gammaln(counts + 1))
        return chances / chances.sum()

    def scarce(self) -> np.ndarray:
        scarce, sizes = super().scarce(), np.diff(self.network.watchers.part_starts)
        at_risk = np.concatenate([self._neighbourhoods.infectious[:size] > 0 for size in sizes])
        scarce[self.size : self.size + len(at_risk)] = at_risk
        return scarce

    def observe(self, states: Floats, rates: Floats) -> Floats:
        """`g`, and then for each part its people, and the exposure that they give up."""
        starts = self.size + self.network.watchers.part_starts
        people = np.add.reduceat(states[:, : starts[-1]], starts[:-1], axis=1)
        counters = rates[:, starts[-1] :]
        forgone = counters[:, FORGONE : FORGONE + len(self._parts)]
        return np.column_stack([counters[:, SUMMED_G], people, forgone])

    def edges(self, states: Floats) -> Floats:
        """The limit does not tell who has been dropped, so the loss is shared out evenly."""
        dropped = states[:, -1:] if self.system.dropping_layers else 0.0
        return super().edges(states) - 2 * dropped

    def neighbours_infected(self, path: Snapshots) -> Floats:
        """By time: the rate `g` at which a susceptible person's neighbour is infected."""
        return path.network[:, 0]

    def strata(self, path: Snapshots) -> ByStratum:
        people, forgone = np.split(path.network[:, 1:], 2, axis=1)
        found = np.zeros((2, *path.stages.shape[:2], len(STRATA)))
        classes = self.network.watchers.part_class
        strata = stratum_of(np.array([part.degrees[0] for part in self._parts]))
        found[:, :, classes, strata] = people, people - forgone
        return ByStratum(*found)
