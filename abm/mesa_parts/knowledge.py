"""What the epidemic means for one person of the Mesa model: their risk, belief and forecast."""

from typing import Any

import numpy as np

from abm.mesa_parts.contacts import Contacts
from abm.mesa_parts.formulas import Formulas, PersonFormula
from abm.mesa_parts.game import Game
from abm.mesa_parts.policy import PolicyInForce
from abm.mesa_parts.prevalence import KnownPrevalence
from abm.mesa_parts.respondent import Respondent, is_crowd
from epispec.arrays import Floats
from epispec.system import System


class Knowledge:
    def __init__(
        self,
        system: System,
        contacts: Contacts,
        policy: PolicyInForce,
        prevalence: KnownPrevalence,
        game: Game,
        formulas: Formulas,
    ) -> None:
        self._policy, self._prevalence, self._game = policy, prevalence, game
        self._edge_scales, self._two_sided = contacts.edge_scales, system.stages.two_sided
        self._forcing: PersonFormula | None = None
        if (forcing := system.dynamics.forcing) is not None:
            self._forcing = formulas.of_tree(forcing.tree, forcing.source, lowest=0)
        groups = system.stages.groups
        self._groups: list[int] = groups.tolist()
        self._at_risk = (game.chooser.choices.at_risk[groups] * (groups >= 0)[:, None]).tolist()
        """By stage and strain: how susceptible people take themselves to be. 0 with no choice."""

    def transmission(self, person: Respondent) -> float:
        """The rate at which pressure reaches a person now, at normal exposure."""
        rate = self._policy.transmission[person.class_index] * person.traits.contact_level
        return rate if self._forcing is None else rate * self._forcing(person)

    def risk(self, person: Respondent) -> float:
        """It follows the infectious who are next to a person, and those whom their pool meets."""
        prevalence, policy = self._prevalence, self._policy
        pressure, at_risk = 0.0, self._at_risk[person.stage_index]
        for strain, uptake in enumerate(at_risk):
            for layer in prevalence.nearby:
                rate = self._edge_scales[layer] * policy.layer_factor[layer][person.class_index]
                loads = prevalence.nearby[layer][strain]
                nearby: Any = np.frombuffer(loads) if is_crowd(person) else loads
                pressure += uptake * nearby[person.index] * rate
            if self._two_sided:
                pressure += uptake * self._game.solution().felt.item(strain, person.pool)
            else:
                pressure += uptake * prevalence.pressure[strain][person.pool]
        # Loads are added and taken away again, so rounding can leave a sum just below 0.
        if isinstance(pressure, np.ndarray):
            pressure = np.maximum(pressure, 0.0)
        elif pressure < 0.0:
            pressure = 0.0
        return self.transmission(person) * pressure + at_risk[0] * policy.imports

    def beliefs(self, stage: int) -> Floats:
        """By class: the chance, as people in a stage see it, that they can be infected."""
        belief, group = self._game.solution().belief, self._groups[stage]
        return belief[:, group] if group >= 0 else np.zeros(len(belief))

    def social(self, person: Respondent) -> float:
        """The pull of other people's activity."""
        above_normal = self._game.solution().felt.item(-1, person.pool)
        return getattr(person.traits, "spillover", 0.0) * above_normal

    def foreseen(self, stage: int) -> Floats:
        """By class: the forecast now in a stage, as a ratio to the long-run cost and a shift."""
        foreseen, group = self._game.foreseen(), self._groups[stage]
        has_its_own = 0 <= group < foreseen.shape[1]
        return foreseen[:, group if has_its_own else 0]
