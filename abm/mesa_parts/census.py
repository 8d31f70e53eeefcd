"""The Mesa model's daily record, taken by asking people. It changes no outcome."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from abm import process
from abm.population.people import STAGE_BITS, STAGE_MASK, Population
from abm.process import History
from abm.strata import Strata
from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.stages import SUSCEPTIBLE
from epispec.system.record import Record

if TYPE_CHECKING:
    from abm.model import EpidemicModel
    from abm.person import Person

_ASKED = [r.EXPOSURE, r.HAZARD, r.COST, r.RISK, r.FATIGUE, r.INFECTION_COST, r.DISTANCING_COST]


class Census:
    """Who is in which stage, and the days recorded so far."""

    def __init__(
        self,
        model: "EpidemicModel",
        population: Population,
        strata: Strata,
        traces: bool,
        prices: bool,
    ) -> None:
        """With `traces` every move is kept, and with `prices` the losses are read too."""
        self.model, self.strata = model, strata
        self.state, self.graph = population.state, population.graph
        self.members: list[list[dict[Person, None]]] = [
            [{} for _ in by_stage] for by_stage in model.system.initial
        ]
        """The people by class and stage."""
        for person in model.people:
            self.members[person.class_index][person.stage_index][person] = None
        self.events: list[tuple[float, int, int, int, int]] | None = [] if traces else None
        self.spared = population.susceptible()
        """Who was susceptible on day 0, and has not been infected."""
        times, weights = model.system.schedule.quadrature(model.system.days if prices else 0)
        self._to_read = [(np.inf, 0.0), *zip(times[::-1].tolist(), weights[::-1], strict=True)]
        self.totals = np.zeros((len(model.system.classes), r.COUNT))
        """The readings that accumulate, in people. The losses start again each day."""
        self.totals[:, r.LOSSES] = self._no_loss = 0.0 if prices else np.nan
        self.stages: list[Floats] = []
        self.readings: list[Floats] = []
        self.by_stratum: list[Floats] = []
        self.levels = np.array([person.traits.contact_level for person in model.people])
        if (graph := self.graph) is not None:
            weights = np.ones(len(graph.neighbours)) if graph.weights is None else graph.weights
            self.edges = csr_array((weights, graph.neighbours, graph.offsets), (graph.nodes,) * 2)

    def count_infection(self, person: "Person") -> None:
        totals = self.totals[person.class_index]
        totals[r.INFECTIONS] += 1
        totals[r.FIRST_INFECTIONS] += self.spared[person.index]
        totals[r.BURDEN] += person.traits.infection_cost
        self.spared[person.index] = False

    def count_move(self, person: "Person", before: int, source: int) -> None:
        by_stage, after = self.members[person.class_index], person.stage_index
        del by_stage[before][person]
        by_stage[after][person] = None
        self.state[person.index] = person.class_index << STAGE_BITS | after
        if self.events is not None:
            self.events.append((self.model.now, person.index, source, before, after))

    def history(self) -> History:
        """The run so far."""
        model, traced = self.model, self.events is not None
        return History(
            Record(np.array(self.stages), np.array(self.readings), model.knowledge.forecast),
            np.array(self.by_stratum),
            self.state,
            None if model.system.stages.one_way else self.spared,
            np.array(self.events, process.EVENT) if traced else None,
            np.array([p.fatigue for p in model.people]) if traced and model.fatigue.tires else None,
        )

    def _samples(self) -> Iterator[tuple["Person", int]]:
        """People to ask, each with the number that they speak for."""
        if not self.model.behaviour.alike:
            return ((person, 1) for person in self.model.people)
        groups = (group for by_stage in self.members for group in by_stage if group)
        return ((next(iter(group)), len(group)) for group in groups)

    def read_losses(self, before: float) -> None:
        """Take the readings of losses that fall due before a time. It moves the model's clock."""
        model = self.model
        while self._to_read[-1][0] < before:
            model.now, weight = self._to_read.pop()
            for person, people in self._samples():
                if model.behaviour.chooses[person.stage_index]:
                    totals = self.totals[person.class_index]
                    for reading, loss in zip(r.LOSSES, self._losses(person), strict=True):
                        totals[reading] += weight * people * loss

    def _losses(self, person: "Person") -> tuple[float, float, float]:
        """What one person adds to `LOSSES` now. Their fatigue is left as it was."""
        model, tired, factors = self.model, person.tired, self.model.policy.cost_factor
        model.fatigue.catch_up(person)
        forgone = 1 - person.exposure
        cost = unsubsidised = model.behaviour.cost(person)
        if factors[person.class_index] != 1:
            model.policy.cost_factor = [1.0] * len(factors)
            unsubsidised = model.behaviour.cost(person)
        model.policy.cost_factor, person.tired = factors, tired
        return cost, unsubsidised, forgone

    def _answers(self, person: "Person") -> tuple[float, ...]:
        """What one person contributes to the readings in `_ASKED`."""
        if not self.model.behaviour.chooses[person.stage_index]:
            return (1.0,) + (0.0,) * 6
        exposure, risk = person.exposure, person.risk
        costs = person.current_infection_cost, person.current_distancing_cost
        paid = self.model.behaviour.cost(person)
        return exposure, exposure * risk, paid, risk, person.fatigue, *costs

    def take(self) -> None:
        """Record today. Of people who are alike, one is asked for all."""
        model, table, classes = self.model, self.model.system.stages, self.model.system.classes
        agents = len(model.people)
        asked, people = zip(*self._samples(), strict=True)
        weights = np.array(people) / agents
        indices = np.array([person.index for person in asked])
        c, stage = self.state[indices] >> STAGE_BITS, self.state[indices] & STAGE_MASK
        answers = np.array([self._answers(person) for person in asked])
        stages, sums = np.zeros(model.system.initial.shape), self.totals / agents
        np.add.at(stages, (c, stage), weights)
        for column, reading in enumerate(_ASKED):
            counted = np.where(stage == SUSCEPTIBLE, weights * answers[:, column], 0)
            sums[:, reading] = np.bincount(c, counted, len(classes))
        self.totals[:, r.LOSSES] = self._no_loss
        exposure, levels = answers[:, 0], self.levels[indices]
        if model.behaviour.alike and self.graph is not None:
            by_state = np.zeros(len(classes) << STAGE_BITS)
            by_state[self.state[indices]] = exposure
            exposure, levels = by_state[self.state], self.levels
            weights = np.full(agents, 1 / agents)
            c, stage = self.state >> STAGE_BITS, self.state & STAGE_MASK
        giving = exposure * levels * table.infectiousness[stage]
        if self.graph is None:
            pressure = np.bincount(classes.pool_of[c], giving * weights, len(classes.mixing))
            felt = (classes.mixing @ pressure)[classes.pool_of[c]]
        else:
            felt = self.edges @ giving * model.knowledge.edge_scale
        risk = model.policy.levers.transmission[c] * levels * felt + model.knowledge.imports
        flows = weights * exposure * table.susceptibility[stage] * risk
        sums[:, r.FLOW] = np.bincount(c, flows, len(classes))
        by_stratum = np.zeros((len(self.strata.labels), 2))
        for strata in self.strata.of_person.T:
            for column, values in enumerate((1.0, exposure)):
                counted = values * (stage == SUSCEPTIBLE)
                by_stratum[:, column] += np.bincount(strata, counted, len(by_stratum))
        self.stages.append(stages)
        self.readings.append(sums)
        self.by_stratum.append(by_stratum)
