"""What the epidemic means for one person of the Mesa model: their risk, belief and forecast."""

from itertools import cycle
from operator import attrgetter
from typing import Any

import numpy as np

from abm.mesa_parts.contacts import Contacts
from abm.mesa_parts.formulas import Formulas, PersonFormula
from abm.mesa_parts.game import Game
from abm.mesa_parts.policy import PolicyInForce
from abm.mesa_parts.prevalence import KnownPrevalence
from abm.mesa_parts.respondent import Question, Respondent, is_crowd
from abm.mesa_parts.sight import Sight
from epispec.arrays import Floats, Ints
from epispec.quantities import IN_PYTHON, INPUTS, KNOWN_EDGES, OWN_NUMBERS
from epispec.system import System

_reach, _risk = IN_PYTHON["reach"], IN_PYTHON["risk"]
_READ_BY = {each.name: each.reads for each in INPUTS}
_OWN_NUMBERS = {each.name: attrgetter(f"traits.{each.key or each.name}") for each in OWN_NUMBERS}


class Knowledge:
    def __init__(
        self,
        system: System,
        contacts: Contacts,
        policy: PolicyInForce,
        prevalence: KnownPrevalence,
        game: Game,
        formulas: Formulas,
        classes: Ints,
        sight: Sight | None,
    ) -> None:
        self._classes, self._sight = classes, sight
        self._long_run = system.classes.traits.get("infection_cost", np.zeros(0))
        self._knows_degree = bool(system.contacts.by_degree)
        self._policy, self._prevalence, self._game = policy, prevalence, game
        self._edge_scales, self._two_sided = contacts.edge_scales, system.stages.two_sided
        self._forcing: PersonFormula | None = None
        if (forcing := system.dynamics.forcing) is not None:
            self._forcing = formulas.of_tree(forcing.tree, forcing.source, lowest=0)
        groups = system.stages.groups
        self._groups: list[int] = groups.tolist()
        self._at_risk = (
            game.chooser.choices.infection.at_risk[groups] * (groups >= 0)[:, None]
        ).tolist()
        """By stage and strain: how susceptible people take themselves to be. 0 with no choice."""
        self._formulas = formulas
        self._questions: dict[str, list[Question]] = {}
        """By input: how to find each thing that its formula reads."""

    def transmission(self, person: Respondent) -> float:
        """The rate at which pressure reaches a person now, at normal exposure."""
        forcing = 1.0 if self._forcing is None else self._forcing(person)
        rate = self._policy.transmission[person.class_index]
        return _reach(transmission=rate, forcing=forcing, contact_level=person.traits.contact_level)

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
                pressure += uptake * self._game.solution().game.pressure.item(strain, person.pool)
            else:
                pressure += uptake * prevalence.pressure[strain][person.pool]
        # Loads are added and taken away again, so rounding can leave a sum just below 0.
        if isinstance(pressure, np.ndarray):
            pressure = np.maximum(pressure, 0.0)
        elif pressure < 0.0:
            pressure = 0.0
        reach, imported = self.transmission(person), at_risk[0] * policy.imports
        return _risk(
            reach=reach,
            pressure=pressure,
            known_edges=getattr(person.traits, KNOWN_EDGES),
            edge_pressure=self._edge_pressure(person) if self._knows_degree else 0.0,
            imported_risk=imported,
        )

    def _edge_pressure(self, person: Respondent) -> float:
        """The pressure along a typical edge, over the layers in which people know their degree."""
        at_risk = self._at_risk[person.stage_index]
        along_edges = self._game.solution().game.pressure[len(at_risk) : -1, person.pool].tolist()
        return sum(uptake * max(each, 0.0) for uptake, each in zip(cycle(at_risk), along_edges))

    def beliefs(self, stage: int) -> Floats:
        """By class: the chance, as people in a stage see it, that they can be infected."""
        belief, group = self._game.solution().game.belief, self._groups[stage]
        return belief[:, group] if group >= 0 else np.zeros(len(belief))

    def work_out(self, word: str, person: Respondent) -> Any:
        """An input of a rule, from its formula in `epispec.quantities`."""
        if word not in self._questions:
            self._questions[word] = [self._question(part) for part in _READ_BY[word]]
        answers = []
        for ask in self._questions[word]:  # a comprehension is slower on Python 3.11
            answers.append(ask(person))
        return IN_PYTHON[word](*answers)

    def _question(self, part: str) -> Question:
        """How to find one of the things that the formula of an input reads."""
        if part == "extra_activity":
            return self._extra_activity
        return _OWN_NUMBERS.get(part) or self._formulas.of_name(part)

    def _extra_activity(self, person: Respondent) -> float:
        return self._game.solution().game.pressure.item(-1, person.pool)

    def foreseen(self, person: Respondent) -> tuple[Any, Any]:
        """A person's forecast now, as a ratio to their class's long-run cost and a shift."""
        crowd = is_crowd(person)
        classes = self._classes[person.index] if crowd else person.class_index
        if self._sight is not None:
            cost, base = self._sight.infection_cost(person, classes), self._long_run[classes]
            return cost / np.where(base > 0, base, np.inf), np.where(base > 0, 0.0, cost)[()]
        foreseen, group = self._game.foreseen(), self._groups[person.stage_index]
        has_its_own = 0 <= group < foreseen.shape[1]
        own = foreseen[classes, group if has_its_own else 0]
        ratio, shift = own.T if crowd else own.tolist()
        return ratio, shift
