"""The Mesa model's daily record, taken by asking people. It changes no outcome."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from abm import process
from abm.population.people import Population
from abm.process import NOWHERE, History
from abm.strata import Strata
from epispec.arrays import Floats, Ints
from epispec.compiled import reading_columns as r
from epispec.graph import Graph
from epispec.stages import SUSCEPTIBLE
from epispec.system.record import Record

if TYPE_CHECKING:
    from abm.model import EpidemicModel
    from abm.person import Person

_ASKED = [r.EXPOSURE, r.HAZARD, r.COST, r.RISK, r.FATIGUE, r.INFECTION_COST, r.DISTANCING_COST]


def _as_matrix(graph: Graph) -> csr_array:
    weights = np.ones(len(graph.neighbours)) if graph.weights is None else graph.weights
    return csr_array((weights, graph.neighbours, graph.offsets), (graph.nodes,) * 2)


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
        self.population, self.state = population, population.state
        self.members: list[list[dict[Person, None]]] = [
            [{} for _ in by_stage] for by_stage in model.system.initial
        ]
        """The people by class and stage."""
        for person in model.people:
            self.members[person.class_index][person.stage_index][person] = None
        self.counts: list[int] = np.bincount(
            population.stages, minlength=len(model.system.stages)
        ).tolist()
        self._lists: dict[int, list[Person]] = {each[0]: [] for each in model.system.stages.varying}
        """The people in each stage that is left at a formula's rate."""
        self._places: dict[int, int] = {}
        for person in model.people:
            if person.stage_index in self._lists:
                self._enlist(person)
        self.events: list[tuple[float, int, int, int, int]] | None = [] if traces else None
        self._infected_in: dict[int, int] = {}
        """By the place of an infection among those events: its layer."""
        self.spared = model.system.spared[population.stages]
        """Who has never been infected."""
        self._stages_tell = process.first_spared(model.system, population) is None
        self._priced_days = model.system.days if prices else 0
        self.start_period()
        self.totals = np.zeros((len(model.system.classes), model.system.readings))
        """The readings that accumulate, in people. The losses start again each day."""
        self.totals[:, r.LOSSES] = self._no_loss = 0.0 if prices else np.nan
        self.stages: list[Floats] = []
        self.readings: list[Floats] = []
        self.by_stratum: list[Floats] = []
        self.levels = np.array([person.traits.contact_level for person in model.people])
        self._edges = {place: _as_matrix(graph) for place, graph in population.graphs.items()}

    def _enlist(self, person: "Person") -> None:
        self._places[person.index] = len(self._lists[person.stage_index])
        self._lists[person.stage_index].append(person)

    def anybody_in(self, stage: int) -> "Person":
        """Somebody at random from a stage that is left at a formula's rate."""
        return self.model.random.choice(self._lists[stage])

    def count_infection(self, person: "Person", layer: int) -> None:
        system, totals = self.model.system, self.totals[person.class_index]
        if system.layer_names and layer != NOWHERE:
            totals[layer - len(system.layers)] += 1
        if self.events is not None:
            self._infected_in[len(self.events)] = layer
        totals[r.INFECTIONS] += 1
        totals[r.FIRST_INFECTIONS] += self.spared[person.index]
        totals[r.BURDEN] += person.traits.infection_cost
        self.spared[person.index] = False

    def count_move(self, person: "Person", before: int, source: int) -> None:
        by_stage, after = self.members[person.class_index], person.stage_index
        del by_stage[before][person]
        by_stage[after][person] = None
        self.state[person.index] = person.class_index << self.population.bits | after
        self.counts[before] -= 1
        self.counts[after] += 1
        if before in self._lists:
            listed, place = self._lists[before], self._places[person.index]
            listed[place], self._places[listed[-1].index] = listed[-1], place
            listed.pop()
        if after in self._lists:
            self._enlist(person)
        if self.events is not None:
            self.events.append((self.model.now, person.index, source, before, after))

    def history(self) -> History:
        """The run so far."""
        model, traced = self.model, self.events is not None
        places = range(1 - model.system.tires, 1 + len(model.system.dynamics.personal))
        days = np.array(self.stages), np.array(self.readings)
        moves = [(*e, self._infected_in.get(n, NOWHERE)) for n, e in enumerate(self.events or ())]
        return History(
            Record(*days, model.knowledge.forecast, model.policy.timeline.schedule()),
            np.array(self.by_stratum),
            self.state,
            None if self._stages_tell else self.spared,
            np.array(moves, process.EVENT) if traced else None,
            np.array([[model.memory.of(p, n) for n in places] for p in model.people])
            if traced
            else None,
        )

    def _samples(self) -> Iterator[tuple["Person", int]]:
        """People to ask, each with the number that they speak for."""
        if not self.model.behaviour.alike:
            return ((person, 1) for person in self.model.people)
        groups = (group for by_stage in self.members for group in by_stage if group)
        return ((next(iter(group)), len(group)) for group in groups)

    def start_period(self) -> None:
        """Plan the readings of losses under the policies that are now in force."""
        self._plan(*self.model.policy.levers.quadrature(self._priced_days))

    def end_period(self) -> None:
        """Complete those readings, if a trigger has cut the period short."""
        if self.model.now < self._priced_days:
            self._plan(
                *process.last_reading(self.model.policy.levers, self.model.now, self._counted)
            )
            self.read_losses(before=np.inf)

    def _plan(self, times: Floats, weights: Floats) -> None:
        self._to_read = [(np.inf, 0.0), *zip(times[::-1].tolist(), weights[::-1], strict=True)]
        self._counted = 0.0

    def read_losses(self, before: float) -> None:
        """Take the readings of losses that fall due before a time. It moves the model's clock."""
        model = self.model
        while self._to_read[-1][0] < before:
            model.now, weight = self._to_read.pop()
            self._counted += weight
            for person, people in self._samples():
                if model.behaviour.chooses[person.stage_index]:
                    totals = self.totals[person.class_index]
                    for reading, loss in zip(r.LOSSES, self._losses(person), strict=True):
                        totals[reading] += weight * people * loss

    def _losses(self, person: "Person") -> tuple[float, float, float]:
        """What one person adds to `LOSSES` now. Their memories are left as they were."""
        model, held, factors = self.model, person.remembered, self.model.policy.cost_factor
        model.memory.catch_up(person)
        forgone = 1 - person.exposure
        cost = unsubsidised = model.behaviour.cost(person)
        if factors[person.class_index] != 1:
            model.policy.cost_factor = [1.0] * len(factors)
            unsubsidised = model.behaviour.cost(person)
        model.policy.cost_factor, person.remembered = factors, held
        return cost, unsubsidised, forgone

    def _answers(self, person: "Person") -> tuple[float, ...]:
        """What one person contributes to the readings in `_ASKED`."""
        if not self.model.behaviour.chooses[person.stage_index]:
            return (1.0,) + (0.0,) * 6
        exposure, risk = person.exposure, person.risk
        costs = person.current_infection_cost, person.current_distancing_cost
        paid = self.model.behaviour.cost(person)
        return exposure, exposure * risk, paid, risk, person.fatigue, *costs

    def _felt(self, layer: int, c: Ints, giving: Floats, weights: Floats) -> Floats:
        """One layer's pressure on people of the classes `c`, from what each of them passes on."""
        classes, factor = self.model.system.classes, self.model.policy.levers.layer_factor[layer, c]
        if layer in self._edges:
            return self._edges[layer] @ giving * self.model.knowledge.edge_scales[layer] * factor
        pressure = np.bincount(classes.pool_of[c], giving * weights, len(classes.mixing))
        return (classes.layers[layer] @ pressure)[classes.pool_of[c]] * factor

    def take(self) -> None:
        """Record today. Of people who are alike, one is asked for all."""
        model, table, classes = self.model, self.model.system.stages, self.model.system.classes
        agents = len(model.people)
        asked, people = zip(*self._samples(), strict=True)
        weights = np.array(people) / agents
        indices = np.array([person.index for person in asked])
        c, stage = self.population.classes[indices], self.population.stages[indices]
        answers = np.array([self._answers(person) for person in asked])
        stages, sums = np.zeros(model.system.initial.shape), self.totals / agents
        np.add.at(stages, (c, stage), weights)
        first = weights * (stage == SUSCEPTIBLE)
        for column, reading in enumerate(_ASKED):
            sums[:, reading] = np.bincount(
                c, np.where(first, first * answers[:, column], 0), len(classes)
            )
        for n, formula in enumerate(model.behaviour.shown):
            if n < len(model.system.dynamics.shown):
                own = [w and w * formula(person) for w, person in zip(first, asked, strict=True)]
                sums[:, r.COUNT + n] = np.bincount(c, own, len(classes))
            else:
                sums[:, r.COUNT + n] = stages.sum(axis=1) * formula(asked[0])
        self.totals[:, r.LOSSES] = self._no_loss
        exposure, levels = answers[:, 0], self.levels[indices]
        reach = model.policy.levers.transmission[c] * levels
        if model.behaviour.forcing:
            at_risk = zip(asked, table.susceptibility[stage], strict=True)
            reach = np.array([s and model.knowledge.transmission(person) for person, s in at_risk])
        if model.behaviour.alike and self._edges:
            spoken_for = np.zeros(len(classes) << self.population.bits, int)
            spoken_for[self.state[indices]] = range(len(indices))
            c, stage, exposure, reach = (
                v[spoken_for[self.state]] for v in (c, stage, exposure, reach)
            )
            levels, weights = self.levels, np.full(agents, 1 / agents)
        for strain, (spread, uptake, _) in enumerate(zip(*table.strains, strict=True)):
            hazard = exposure * model.policy.levers.imports * (strain == 0)
            for layer, avoidable in enumerate(model.contacts.avoidable):
                out = exposure if avoidable else 1.0
                giving = levels * spread[stage] * (out if table.two_sided else 1.0)
                hazard += out * reach * self._felt(layer, c, giving, weights)
            sums[:, r.FLOW] += np.bincount(c, weights * uptake[stage] * hazard, len(classes))

        by_stratum = np.zeros((len(self.strata.labels), 2))
        for strata in self.strata.of_person.T:
            for column, values in enumerate((1.0, exposure)):
                counted = values * (stage == SUSCEPTIBLE)
                by_stratum[:, column] += np.bincount(strata, counted, len(by_stratum))
        self.stages.append(stages)
        self.readings.append(sums)
        self.by_stratum.append(by_stratum)
