"""The Mesa model's daily record, taken by asking people. It changes no outcome."""

from typing import Any

import numpy as np

from abm.mesa_parts.behaviour import SharedBehaviour
from abm.mesa_parts.census import Census
from abm.mesa_parts.formulas import Formulas
from abm.mesa_parts.incidence import Incidence
from abm.mesa_parts.knowledge import Knowledge
from abm.mesa_parts.losses import Losses
from abm.mesa_parts.representatives import Poll, Representatives
from abm.mesa_parts.respondent import Respondent
from abm.process import PEOPLE, SUMMED_EXPOSURE
from abm.strata import Strata
from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.stages import SUSCEPTIBLE
from epispec.system import System

_ASKED = [r.EXPOSURE, r.HAZARD, r.COST, r.RISK, r.FATIGUE, r.INFECTION_COST, r.DISTANCING_COST]
"""The readings that are sums of the answers of the susceptible."""


class DailyRecord:
    """The days recorded so far."""

    def __init__(
        self,
        system: System,
        strata: Strata,
        census: Census,
        formulas: Formulas,
        knowledge: Knowledge,
        behaviour: SharedBehaviour,
        representatives: Representatives,
        losses: Losses,
        incidence: Incidence,
    ) -> None:
        self._strata, self._census = strata, census
        self._knowledge, self._behaviour = knowledge, behaviour
        self._representatives, self._losses, self._incidence = representatives, losses, incidence
        dynamics = system.dynamics
        self._own_signals = [formulas.of_tree(tree) for tree in dynamics.shown.values()]
        self._shared_signals = [formulas.of_tree(tree) for tree in dynamics.shown_shared.values()]
        """The signals and memories that the tables show."""
        self._first_shared = r.COUNT + len(dynamics.shown)
        self._first_layer = r.COUNT + len(system.shown)
        self._answered = [*_ASKED, *range(r.COUNT, self._first_shared)]
        self._at_risk: list[bool] = (system.stages.susceptibility > 0).tolist()
        self._classes, self._readings = len(system.classes), system.readings
        self.stages: list[Floats] = []
        self.readings: list[Floats] = []
        self.by_stratum: list[Floats] = []

    def take(self) -> None:
        """Record today."""
        every_stage = [True] * len(self._at_risk)
        poll = self._representatives.poll(every_stage, self._answers)
        stages = np.zeros((self._classes, len(every_stage)))
        np.add.at(stages, (poll.classes, poll.stages), poll.weights)
        sums = self._totals()
        self._add_answers(sums, poll)
        for reading, formula in enumerate(self._shared_signals, self._first_shared):
            sums[:, reading] = stages.sum(axis=1) * formula(self._representatives.anybody)
        poll = poll._replace(answers=poll.answers[[0, -1]])  # exposure and transmission
        if self._incidence.needs_everybody:
            poll = self._representatives.for_everybody(poll)
        sums[:, r.FLOW] = self._incidence.by_class(poll)
        self.stages.append(stages)
        self.readings.append(sums)
        self.by_stratum.append(self._by_stratum(poll))

    def _answers(self, person: Respondent) -> list[Any]:
        """A person's part in `_ASKED` and in their own signals, and how pressure reaches them."""
        stage, exposure = person.stage_index, person.exposure
        answers = [exposure] + [0.0] * (len(self._answered) - 1)
        if stage == SUSCEPTIBLE:
            if self._behaviour.chooses[stage]:
                answers[: len(_ASKED)] = self._asked(person, exposure)
            answers[len(_ASKED) :] = [formula(person) for formula in self._own_signals]
        answers.append(self._knowledge.transmission(person) if self._at_risk[stage] else 0.0)
        return answers

    def _asked(self, person: Respondent, exposure: Any) -> tuple[Any, ...]:
        risk = person.risk
        costs = person.current_infection_cost, person.current_distancing_cost
        return exposure, exposure * risk, self._behaviour.cost(person), risk, person.fatigue, *costs

    def _add_answers(self, sums: Floats, poll: Poll) -> None:
        susceptible = poll.stages == SUSCEPTIBLE
        classes = poll.classes[susceptible]
        parts = poll.answers[:-1, susceptible] * poll.weights[susceptible]
        for reading, values in zip(self._answered, parts, strict=True):
            sums[:, reading] = np.bincount(classes, values, self._classes)

    def _totals(self) -> Floats:
        """By class: the readings, of which only those that accumulate are filled in."""
        tally, sums = self._census.tally, np.zeros((self._classes, self._readings))
        sums[:, r.INFECTIONS] = tally.infections
        sums[:, r.FIRST_INFECTIONS] = tally.first_infections
        sums[:, r.BURDEN] = tally.burden
        for layer, reading in enumerate(range(self._first_layer, self._readings)):
            sums[:, reading] = tally.by_layer[layer]
        sums /= len(self._census.classes)
        sums[:, r.LOSSES] = self._losses.collect()
        return sums

    def _by_stratum(self, poll: Poll) -> Floats:
        """By stratum: the number of susceptible people, and their summed exposure."""
        found = np.zeros((len(self._strata.labels), 2))
        if not self._strata.labels:
            return found
        susceptible = poll.stages == SUSCEPTIBLE
        exposures = poll.answers[0, susceptible]
        for strata in self._strata.of_person[poll.indices[susceptible]].T:
            found[:, PEOPLE] += np.bincount(strata, minlength=len(found))
            found[:, SUMMED_EXPOSURE] += np.bincount(strata, exposures, len(found))
        return found
