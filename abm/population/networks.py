"""The graphs of one population: those that are given, and those that are generated."""

import numpy as np

from abm.population import generators
from abm.population.people import apportion, type_sizes
from epispec.arrays import Floats, Ints
from epispec.graph import Graph, Graphs, renumbered
from epispec.system import System


def shared_graphs(system: System, agents: int, rng: np.random.Generator) -> Graphs:
    """The graphs that serve every run."""
    fixed = [place for place, layer in system.contacts.networks.items() if not layer.redraw]
    return {n: system.contacts.graphs.get(n) or _draw(system, n, agents, rng) for n in fixed}


def all_graphs(system: System, agents: int, shared: Graphs, rng: np.random.Generator) -> Graphs:
    """One run's graphs: the `shared` ones, and a new one for each other network."""
    return {n: shared.get(n) or _draw(system, n, agents, rng) for n in system.contacts.networks}


def _draw(system: System, place: int, agents: int, rng: np.random.Generator) -> Graph:
    with system.contacts.layers[place].blamed():
        return _generate(system, place, agents, rng)


def _generate(system: System, place: int, agents: int, rng: np.random.Generator) -> Graph:
    layer = system.contacts.layers[place]
    degree = layer.mean_degree or 0.0
    match layer.generator:
        case "regular":
            return generators.regular(agents, int(degree), rng)
        case "erdos-renyi":
            return generators.erdos_renyi(agents, degree, rng)
        case "scale-free":
            return generators.scale_free(agents, degree, rng, layer.clustering or 0.0)
        case "small-world":
            return generators.small_world(agents, degree, layer.rewired_share, rng)
        case "blocks":
            return _blocks(system, system.types.mixing[place], agents, degree, rng)
    if (sizes := layer.size_shares()) is not None:
        return generators.households(household_counts(agents, sizes), rng)
    shares = layer.degree_shares()
    assert shares is not None
    return generators.configuration(agents, shares, rng)


def _blocks(
    system: System, mixing: Floats | None, agents: int, degree: float, rng: np.random.Generator
) -> Graph:
    sizes, of_node = type_sizes(system, agents), system.types.of_node
    mixing = np.ones((len(sizes),) * 2) if mixing is None else mixing
    graph = generators.blocks(sizes, mixing, degree, rng)
    return graph if of_node is None else renumbered(graph, of_node.argsort(kind="stable"), agents)


def household_counts(agents: int, shares: Floats) -> Ints:
    """The number of households of each size. The few people left over form a smaller one."""
    sizes = np.arange(len(shares))
    people, counts, left_over = apportion(agents, sizes * shares), np.zeros_like(sizes), 0
    for size in np.flatnonzero(shares)[::-1]:
        counts[size], left_over = divmod(people[size] + left_over, size)
    if left_over:
        counts[left_over] += 1
    return counts
