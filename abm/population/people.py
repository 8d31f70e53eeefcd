"""The people on day 0: their types, traits, stages and network. Both engines start from these."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from abm.caching import once_per_system
from abm.population import huge_pages
from epispec.arrays import Floats, Ints, cuts_below
from epispec.errors import InputError, NoInitialCase
from epispec.formulas.tree import names_in
from epispec.graph import Graphs
from epispec.quantities import KNOWN_EDGES
from epispec.scenario.personal import DEGREE
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from epispec.system.checks import stage_bits
from epispec.system.classes import Classes
from epispec.system.degrees import given_degrees
from epispec.system.network_people import EDGES
from epispec.system.splits import Numbers, Split, answers_to, with_tied


@dataclass(frozen=True)
class Population:
    """One run's people."""

    state: np.ndarray
    """Each person's class and stage in 16 bits: ``class << bits | stage``."""
    bits: int
    own: Floats
    """By person and key in `Classes.varying`: their own traits."""
    graphs: Graphs

    def __len__(self) -> int:
        return len(self.state)

    @cached_property
    def degrees(self) -> Ints:
        """Each person's edges, over all layers."""
        return given_degrees(self.graphs)

    @property
    def classes(self) -> Ints:
        return self.state >> self.bits

    @property
    def stages(self) -> Ints:
        return self.state & (2**self.bits - 1)

    def counts(self, system: System) -> Ints:
        """The number of people by class and stage."""
        cells = np.bincount(self.state, minlength=len(system.classes) << self.bits)
        return cells.reshape(len(system.classes), -1)[:, : len(system.stages)]

    def individuals(self) -> Iterator[tuple[int, int, int]]:
        """Each person's index, class and stage."""
        return zip(range(len(self)), self.classes.tolist(), self.stages.tolist(), strict=True)

    def numbers(self, system: System, keys: Iterable[str]) -> dict[str, Floats]:
        """Some personal numbers, by person."""
        own = dict(zip(system.classes.varying, self.own.T, strict=True))
        return {
            key: own[key] if key in own else system.classes.numbers[key][self.classes]
            for key in keys
        }

    def first_memories(self, system: System) -> Floats:
        """The personal memories on day 0, by person."""
        keys = names_in(*(memory.start for memory in system.dynamics.personal))
        return system.memories.at_first(self.numbers(system, keys), len(self))


def apportion(total: int, weights: Floats) -> Ints:
    """Whole numbers that sum to `total`, in proportion to `weights`, by largest remainder."""
    exact = total * weights / max(weights.sum(), 1e-300)
    counts = np.floor(exact + 1e-9).astype(np.int64)  # a whole number may be just short of itself
    counts[np.argsort(counts - exact, kind="stable")[: total - counts.sum()]] += 1
    return counts


def _nearest(amount: float) -> int:
    return math.floor(amount + 0.5)


def type_sizes(system: System, agents: int) -> Ints:
    """The number of people of each type."""
    sizes = apportion(agents, system.types.shares)
    if not sizes.all():
        kind = int(sizes.argmin())
        share = system.types.shares[kind]
        raise InputError(
            f"types.share = {share:g} leaves no {system.types.names[kind]!r} among {agents:,} "
            f"agents. Use at least {math.ceil(1 / system.types.shares.min()):,} agents"
        )
    return sizes


def _count(system: System, key: str, share: float, agents: int) -> int:
    """The initial cases that a share stands for. It must not round to none."""
    if share and not _nearest(agents * share):
        least, ample = math.ceil(0.5 / share), math.ceil(20 / share)
        remedy = f"Use at least {least:,} agents ({ample:,} give 20)"
        if system.contacts.graph is not None:
            remedy = f"On this network make it at least {1 / agents:.2g}, or give initial_cases"
        raise NoInitialCase(
            f"{key} = {share:g} rounds to no initial case among {agents:,} agents. {remedy}"
        )
    return _nearest(agents * share)


def _by_stage(system: System, sizes: Ints, shares: Mapping[str, float]) -> Ints:
    table, agents = system.stages, int(sizes.sum())
    counts = np.zeros((len(sizes), len(table)), np.int64)
    counts[:, SUSCEPTIBLE] = sizes
    for name in sorted(shares.keys() - {table.names[SUSCEPTIBLE]}, key=lambda n: (shares[n], n)):
        stage, left = table.index(name), counts[:, SUSCEPTIBLE]
        people = _nearest(agents * shares[name])
        if table.infected[stage] or table.rates.influencing[:, stage].any():
            people = _count(system, f"disease.initial.{name}", shares[name], agents)
        counts[:, stage] = apportion(min(people, left.sum()), left.astype(float))
        left -= counts[:, stage]
    return counts


def initial_counts(system: System, agents: int) -> Ints:
    """The number of people of each type in each stage on day 0."""
    return _initial_counts(system, agents).copy()


@once_per_system
def _initial_counts(system: System, agents: int) -> Ints:
    disease, table = system.scenario.disease, system.stages
    sizes = type_sizes(system, agents)
    if disease.initial is not None:
        return _by_stage(system, sizes, disease.initial)
    named, share = system.first_nodes, disease.initial_infected or 0
    cases = (
        _count(system, "disease.initial_infected", share, agents) if named is None else len(named)
    )
    firsts = [split.first for split in system.classes.splits]
    by_type = apportion(cases, np.add.reduceat(system.initial @ table.infected, firsts))
    return _with_stages(system, sizes, np.minimum(by_type, sizes))


def first_case_count(system: System, agents: int) -> int:
    """The number of people who are infected on day 0."""
    return int(initial_counts(system, agents).sum(axis=0) @ system.stages.infected)


def _with_stages(system: System, sizes: Ints, cases: Ints) -> Ints:
    table = system.stages
    counts = np.array([apportion(n, table.spread(table.first_cases)) for n in cases])
    rest = sizes - cases
    immune = _nearest(sizes.sum() * system.scenario.disease.initial_recovered)
    if immune:
        counts[:, table.index("recovered")] = apportion(min(immune, rest.sum()), rest.astype(float))
    counts[:, SUSCEPTIBLE] = sizes - counts.sum(axis=1)
    return counts


def draw_population(
    system: System, agents: int, graphs: Graphs, rng: np.random.Generator
) -> Population:
    """Give each person a type, a stage and their own traits."""
    counts = initial_counts(system, agents)
    classes = system.classes
    state = huge_pages.empty((agents,), np.uint16)
    own = np.empty((agents if classes.individual else 0, len(classes.varying)))
    members, by_node = _members(system, counts.sum(axis=1), rng), _on_networks(system, graphs)
    if system.first_nodes is not None:
        named = np.zeros(agents, bool)
        named[system.first_nodes] = True
        cases = np.array([named[people].sum() for people in members])
        counts = _with_stages(system, counts.sum(axis=1), cases)
    for split, people, count in zip(classes.splits, members, counts, strict=True):
        size = int(count.sum())
        numbers, cells = _draw_traits(split, by_node, people, size, rng)
        own_classes = _sort_into_classes(classes, split, numbers, cells, people, own)
        state[people] = own_classes << stage_bits(system.stages)
        # Everybody is susceptible so far. Some are now picked for the other stages.
        others = size - count[SUSCEPTIBLE]
        if system.first_nodes is not None:
            order = rng.permutation(size)
            picked = order[np.argsort(~named[people][order], kind="stable")[:others]]
        elif graphs:
            picked = rng.choice(size, others, replace=False)
        else:  # under random matching a person's position means nothing, so the first will do
            picked = np.arange(others)
        where = people.start + picked if isinstance(people, slice) else people[picked]
        state[where] |= np.repeat(np.arange(1, len(count), dtype=np.uint16), count[1:])
    return Population(state, stage_bits(system.stages), own, graphs)


def _on_networks(system: System, graphs: Graphs) -> Numbers:
    """By person: their degree and the edges that they know of, if anything reads those."""
    if system.classes.degree_laws is None:
        return {}
    found: Numbers = {EDGES: given_degrees(graphs)}
    if KNOWN_EDGES in system.classes.varying:
        found[KNOWN_EDGES] = system.contacts.known_edges(graphs)
    if not system.scenario.has_own_degree:
        found[DEGREE] = found[EDGES]
    return found


def _draw_traits(
    split: Split, by_node: Numbers, people: Any, size: int, rng: np.random.Generator
) -> tuple[Numbers, Any]:
    """The numbers of the `size` people of one type, before any formula, and their cells."""
    numbers: Numbers = dict(split.fixed)
    numbers |= {key: values[people] for key, values in {**split.read, **by_node}.items()}
    cells: Any = 0 if split.cells is None else split.cells[people].astype(np.int64)
    if EDGES in numbers:
        bands = split.degree_cuts.searchsorted(np.arange(numbers[EDGES].max(initial=0) + 1))
        cells = cells * (len(split.degree_cuts) + 1) + bands[numbers[EDGES]]
    for drawn in split.drawn:
        levels = rng.random(size)
        numbers[drawn.key] = drawn.law.quantile(levels, drawn.allowed)
        cells = cells * (len(drawn.cuts) - 1) + cuts_below(drawn.cuts[1:-1], levels).astype(
            np.int64
        )
    return numbers, cells


def _sort_into_classes(
    classes: Classes, split: Split, numbers: Numbers, cells: Any, people: Any, own: Floats
) -> Any:
    """Fill in the rows of `own` for the people of one type. Return their classes."""
    if not classes.types_are_split:
        return split.first
    if classes.individual or classes.tests:
        numbers = with_tied(numbers, split.tied)
    for column, key in enumerate(classes.varying):
        own[people, column] = numbers[key]
    answers = answers_to(classes.tests, numbers, np.size(cells)) if classes.tests else None
    return split.classes_of(cells, answers)


def _members(system: System, sizes: Ints, rng: np.random.Generator) -> list[Any]:
    """Who is of each type: a slice, or the indices of nodes."""
    of_node = system.types.of_node
    if of_node is None and system.contacts.graph is not None and len(sizes) > 1:
        of_node = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    if of_node is not None:
        return [np.flatnonzero(of_node == kind) for kind in range(len(sizes))]
    ends = np.cumsum(sizes)
    return [slice(int(end - size), int(end)) for end, size in zip(ends, sizes, strict=True)]


def population_size(system: System) -> int:
    """The number of agents: the network's, the scenario's, or the default."""
    simulation, graph = system.scenario.simulation, system.contacts.graph
    if graph is not None and simulation.agents not in (None, graph.nodes):
        raise InputError(
            f"simulation.agents = {simulation.agents:,} conflicts with the network, which has "
            f"{graph.nodes:,} nodes. Leave it out"
        )
    if graph is not None:
        return graph.nodes
    if simulation.agents:
        return simulation.agents
    # The defaults are smaller where each agent costs more time.
    if simulation.engine == "mesa":
        return 20_000
    return 10**5 if system.contacts.networked else 10**6
