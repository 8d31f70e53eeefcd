"""The rate at which infections are happening in a Mesa model, given what everybody chooses."""

import numpy as np

from abm.mesa_parts.contacts import Contacts
from abm.mesa_parts.policy import PolicyInForce
from abm.mesa_parts.representatives import Poll
from epispec.arrays import Floats
from epispec.system import System


class Incidence:
    def __init__(self, system: System, contacts: Contacts, policy: PolicyInForce) -> None:
        self._table, self._classes = system.stages, system.classes
        self._contacts, self._policy = contacts, policy
        self.needs_everybody = bool(contacts.networks)
        """Whether a poll must have a column for each person, in the order of a network's nodes."""

    def by_class(self, poll: Poll) -> np.ndarray:
        """The infections per day. The poll's answers are exposure and `Knowledge.transmission`."""
        exposure, transmission = poll.answers
        strains, levels = self._table.strains, self._contacts.levels[poll.indices]
        hazards = np.zeros(len(exposure))
        for strain, (spread, uptake) in enumerate(zip(strains.spread, strains.uptake, strict=True)):
            hazard = exposure * (self._policy.imports if strain == 0 else 0.0)
            load = levels * spread[poll.stages]
            for layer, avoidable in enumerate(self._contacts.avoidable):
                if avoidable:
                    giving = load * exposure if self._table.two_sided else load
                    hazard += exposure * transmission * self._pressure(layer, poll, giving)
                else:
                    hazard += transmission * self._pressure(layer, poll, load)
            hazards += uptake[poll.stages] * hazard
        return np.bincount(poll.classes, poll.weights * hazards, len(self._classes))

    def _pressure(self, layer: int, poll: Poll, giving: Floats) -> Floats:
        """One layer's pressure on each of the people asked, from what each of them passes on."""
        factor = self._policy.in_force.layer_factor[layer, poll.classes]
        if (network := self._contacts.networks.get(layer)) is not None:
            return network.summed_nearby(giving) * self._contacts.edge_scales[layer] * factor
        classes = self._classes
        pools = classes.pool_of[poll.classes]
        by_pool = np.bincount(pools, giving * poll.weights, len(classes.mixing))
        return (classes.layers[layer] @ by_pool)[pools] * factor
