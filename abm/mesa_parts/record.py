"""The Mesa model's daily record, taken by asking people. It changes no outcome."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from abm import process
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


class _Poll(NamedTuple):
    """The people who were asked, the share of the population that each stands for, and answers."""

    indices: Ints
    classes: Ints
    stages: Ints
    weights: Floats
    answers: Floats
    """By question and person."""


def _as_matrix(graph: Graph) -> csr_array:
    weights = np.ones(len(graph.neighbours)) if graph.weights is None else graph.weights
    return csr_array((weights, graph.neighbours, graph.offsets), (graph.nodes,) * 2)


class DailyRecord:
    """The days recorded so far. With `prices` the losses are read too."""

    def __init__(self, model: "EpidemicModel", strata: Strata, prices: bool) -> None:
        self.model, self.strata, graphs = model, strata, model.census.population.graphs
        self._priced_days = model.system.days if prices else 0
        self.start_period()
        self._no_loss = 0.0 if prices else np.nan
        self._losses = np.full((len(model.system.classes), len(r.LOSSES)), self._no_loss)
        self.stages: list[Floats] = []
        self.readings: list[Floats] = []
        self.by_stratum: list[Floats] = []
        self._edges = {place: _as_matrix(graph) for place, graph in graphs.items()}

    def history(self) -> History:
        """The run so far."""
        model, census, traced = self.model, self.model.census, self.model.events is not None
        system, population = model.system, census.population
        places = range(1 - system.tires, model.memory.count)
        memories = [model.memory.at(slice(None), place, model.now) for place in places]
        moves = [
            (*e, census.infected_in.get(n, NOWHERE)) for n, e in enumerate(census.events or ())
        ]
        days = np.array(self.stages), np.array(self.readings)
        stages_tell = process.first_spared(system, population) is None
        return History(
            Record(*days, model.knowledge.forecast, model.policy.timeline.schedule()),
            np.array(self.by_stratum),
            population.classes << population.bits | census.stage_of_each(),
            None if stages_tell else np.frombuffer(census.spared, bool),
            np.array(moves, process.EVENT) if traced else None,
            np.reshape(memories, (len(places), len(population))).T if traced else None,
        )

    def _poll(self, stages: Sequence[bool], question: Callable[[Any], Sequence[Any]]) -> _Poll:
        """Put a question to the people in some stages. Of those who are alike, one is asked."""
        census, behaviour = self.model.census, self.model.behaviour
        speakers = census.speakers(stages)
        if behaviour.in_crowds:
            table = np.hstack(
                [np.broadcast_arrays(each.index, *question(each)) for each in speakers]
            )
        else:
            table = np.array([(each.index, *question(each)) for each in speakers]).T
        indices, people = table[0].astype(np.int64), np.ones(table.shape[1])
        if behaviour.alike:
            people[:] = [census.count_like(each) for each in speakers]
        classes, stage_of = census.classes[indices], census.stage_of_each()[indices]
        return _Poll(indices, classes, stage_of, people / len(census.classes), table[1:])

    def start_period(self) -> None:
        """Plan the readings of losses under the policies that are now in force."""
        self._plan(*self.model.policy.levers.quadrature(self._priced_days))

    def end_period(self) -> None:
        """Complete those readings, if a trigger has cut the period short."""
        model = self.model
        if model.now < self._priced_days:
            self._plan(*process.last_reading(model.policy.levers, model.now, self._counted))
            self.read_losses(before=np.inf)

    def _plan(self, times: Floats, weights: Floats) -> None:
        self._to_read = [(np.inf, 0.0), *zip(times[::-1].tolist(), weights[::-1], strict=True)]
        self._counted, self.losses_due = 0.0, self._to_read[-1][0]

    def read_losses(self, before: float) -> None:
        """Take the readings of losses that fall due before a time. It moves the model's clock."""
        model, chooses = self.model, self.model.behaviour.chooses
        while self.losses_due < before:
            (model.now, weight), self.losses_due = self._to_read.pop(), self._to_read[-1][0]
            self._counted += weight
            if not np.dot(chooses, model.census.counts):
                continue
            held = model.memory.table.copy() if model.memory.separate else model.memory.table
            poll, model.memory.table = self._poll(chooses, self._loses), held
            np.add.at(self._losses, poll.classes, (weight * poll.weights * poll.answers).T)

    def _loses(self, person: "Person") -> tuple[float, float, float]:
        """What one person adds to `LOSSES` now."""
        model, factors = self.model, self.model.policy.cost_factor
        model.memory.catch_up(person)
        forgone = 1 - person.exposure
        cost = unsubsidised = model.behaviour.cost(person)
        if factors[person.class_index] != 1:
            model.policy.cost_factor = [1.0] * len(factors)
            unsubsidised = model.behaviour.cost(person)
            model.policy.cost_factor = factors
        return cost, unsubsidised, forgone

    def _answers(self, person: "Person") -> tuple[float, ...]:
        """A person's part in `_ASKED` and in their own signals, and how pressure reaches them."""
        model, behaviour, stage = self.model, self.model.behaviour, person.stage_index
        asked: tuple[float, ...] = (person.exposure,) + (0.0,) * 6
        signals = [0.0] * len(model.system.dynamics.shown)
        if stage == SUSCEPTIBLE:
            if behaviour.chooses[stage]:
                exposure, risk = asked[0], person.risk
                costs = person.current_infection_cost, person.current_distancing_cost
                asked = (
                    exposure,
                    exposure * risk,
                    behaviour.cost(person),
                    risk,
                    person.fatigue,
                    *costs,
                )
            signals = [formula(person) for formula in behaviour.shown[: len(signals)]]
        at_risk = model.system.stages.susceptibility.item(stage)
        return *asked, *signals, at_risk and model.knowledge.transmission(person)

    def take(self) -> None:
        """Record today."""
        model, system = self.model, self.model.system
        poll = self._poll([True] * len(system.stages), self._answers)
        stages, sums = np.zeros(system.initial.shape), self._totals()
        np.add.at(stages, (poll.classes, poll.stages), poll.weights)
        first, own = poll.stages == SUSCEPTIBLE, len(system.dynamics.shown)
        parts = poll.answers[:-1, first] * poll.weights[first]
        for reading, values in zip([*_ASKED, *range(r.COUNT, r.COUNT + own)], parts, strict=True):
            sums[:, reading] = np.bincount(poll.classes[first], values, len(sums))
        for n, formula in enumerate(model.behaviour.shown[own:], r.COUNT + own):
            sums[:, n] = stages.sum(axis=1) * formula(model.people[0])
        poll = self._for_everybody(poll) if self._edges else poll
        sums[:, r.FLOW] = self._flow(poll)
        self.stages.append(stages)
        self.readings.append(sums)
        self.by_stratum.append(self._strata(poll))

    def _totals(self) -> Floats:
        """The readings that accumulate. The losses then start again."""
        system, agents = self.model.system, len(self.model.people)
        sums = np.zeros((len(system.classes), system.readings))
        for own, tally in zip(sums, self.model.census.tallies, strict=True):
            own[r.INFECTIONS], own[r.FIRST_INFECTIONS] = tally.infections, tally.first_infections
            own[r.BURDEN] = tally.burden
            own[r.COUNT + len(system.shown) :] = tally.by_layer[: len(system.layer_names)]
        sums /= agents
        sums[:, r.LOSSES], self._losses[:] = self._losses, self._no_loss
        return sums

    def _for_everybody(self, poll: _Poll) -> _Poll:
        """The poll with each person's own answers, or their speaker's, in the people's order."""
        census = self.model.census
        classes, stages, agents = census.classes, census.stage_of_each(), len(census.classes)
        if self.model.behaviour.alike:
            speaker = np.zeros(self.model.system.initial.shape, int)
            speaker[poll.classes, poll.stages] = range(len(poll.indices))
            places = speaker[classes, stages]
        else:
            places = np.argsort(poll.indices, kind="stable")
        answers = poll.answers[[0, -1]].take(places, axis=1)
        return _Poll(np.arange(agents), classes, stages, np.full(agents, 1 / agents), answers)

    def _flow(self, poll: _Poll) -> np.ndarray:
        """By class: the infections per day at this moment."""
        model, table = self.model, self.model.system.stages
        exposure, reach, levels = (
            poll.answers[0],
            poll.answers[-1],
            model.census.levels[poll.indices],
        )
        hazards = np.zeros(len(exposure))
        for strain, (spread, uptake, _) in enumerate(zip(*table.strains, strict=True)):
            hazard = exposure * model.policy.imports * (strain == 0)
            for layer, avoidable in enumerate(model.contacts.avoidable):
                out = exposure if avoidable else 1.0
                giving = levels * spread[poll.stages] * (out if table.two_sided else 1.0)
                hazard += out * reach * self._felt(layer, poll, giving)
            hazards += uptake[poll.stages] * hazard
        return np.bincount(poll.classes, poll.weights * hazards, len(model.system.classes))

    def _felt(self, layer: int, poll: _Poll, giving: Floats) -> Floats:
        """One layer's pressure on each of the people asked, from what each of them passes on."""
        classes, levers = self.model.system.classes, self.model.policy.levers
        factor, pools = levers.layer_factor[layer, poll.classes], classes.pool_of[poll.classes]
        if layer in self._edges:
            return self._edges[layer] @ giving * self.model.knowledge.edge_scales[layer] * factor
        pressure = np.bincount(pools, giving * poll.weights, len(classes.mixing))
        return (classes.layers[layer] @ pressure)[pools] * factor

    def _strata(self, poll: _Poll) -> Floats:
        """By stratum: the number of susceptible people, and their summed exposure."""
        found, first = np.zeros((len(self.strata.labels), 2)), poll.stages == SUSCEPTIBLE
        for strata in self.strata.of_person.T:
            for column, values in enumerate((None, poll.answers[0, first])):
                found[:, column] += np.bincount(strata[poll.indices[first]], values, len(found))
        return found
