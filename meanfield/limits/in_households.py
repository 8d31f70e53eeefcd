"""The limit of households whose people act on overall prevalence."""

import numpy as np

from epispec.arrays import Floats
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from epispec.system.degrees import STRATA, stratum_of
from epispec.system.forecast import Forecast
from meanfield.limits import households
from meanfield.limits.on_network import ByStratum, OnNetwork
from meanfield.limits.well_mixed import Snapshots


class InHouseholds(OnNetwork):
    """The state ends with `H`. By stratum, each stratum's households have an `H` of their own."""

    label = "Household limit"

    def __init__(self, system: System, forecast: Forecast | None, by_stratum: bool = False) -> None:
        super().__init__(system, forecast)
        sizes = self.layer.size_shares()
        assert sizes is not None
        counts = np.arange(len(sizes))
        strata = stratum_of(counts - 1) if by_stratum else 0 * counts
        self._strata = np.unique(strata[sizes > 0])
        per_head = sizes / (sizes @ counts)
        parts = [np.trim_zeros(np.where(strata == n, per_head, 0), "b") for n in self._strata]
        homes = [households.lay_out(system, self.flows.moves, part) for part in parts]
        self._starts = np.cumsum([0, *(len(each.members) for each in homes)])
        self.network = self.network._replace(households=households.joined(homes))
        pairs = zip(homes, parts, strict=True)
        self._first = [households.first_households(system, h.members, part) for h, part in pairs]

    def start(self) -> Floats:
        return np.concatenate([super().start(), *self._first])

    def scarce(self) -> np.ndarray:
        scarce, members = super().scarce(), self.network.households.members
        scarce[self.size :] = (members @ self.system.stages.infected).any(axis=1)
        return scarce

    def observe(self, states: Floats, rates: Floats) -> Floats:
        """The susceptible by sort and stratum."""
        susceptible = self.network.households.members[..., SUSCEPTIBLE]
        homes = states[:, self.size :]
        spans = map(slice, self._starts[:-1], self._starts[1:])
        return np.stack([homes[:, own] @ susceptible[own] for own in spans], axis=-1)

    def strata(self, path: Snapshots) -> ByStratum:
        parts = path.network / (path.network.sum(axis=-1, keepdims=True) + 1e-300)
        susceptible = np.zeros((*path.stages.shape[:2], len(STRATA)))
        susceptible[..., self._strata] = path.stages[..., SUSCEPTIBLE, None] * parts
        return ByStratum.of_classes(susceptible, path)
