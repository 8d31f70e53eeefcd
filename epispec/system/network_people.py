"""What the networks say about the people of one type: their node's traits, and their degrees."""

from collections.abc import Mapping
from enum import Enum, auto
from functools import reduce
from typing import Any

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.errors import InputError
from epispec.graph import Graph
from epispec.quantities import KNOWN_EDGES
from epispec.sections.fields import Range
from epispec.sections.traits import Column
from epispec.system.contacts import ContactLayers
from epispec.system.degrees import RAREST, expected_shares, given_degrees
from epispec.system.person_types import PersonTypes
from epispec.system.sampling import Sample, groups_by

EDGES = "number of edges"
"""A person's degree in a sample. A scenario can give the name `degree` a meaning of its own."""


class DegreeUse(Enum):
    """What people's degrees are needed for."""

    NOTHING = auto()
    TESTS = auto()
    """Only a `who` reads them, so classes part only where its answer changes."""
    NUMBERS = auto()
    """People's numbers, choices or rates depend on them."""


def node_values(graph: Graph | None, key: str, column: Column, allowed: Range) -> Floats:
    from epispec.readers.networks.network import numeric_attribute

    if graph is None:
        raise InputError(f"{key} names a column, which needs matching.file and its nodes")
    values = numeric_attribute(graph, column.column)
    for node in (int(values.argmin()), int(values.argmax())):
        if values[node] not in allowed:
            label = graph.labels[node] if graph.labels else node
            raise InputError(f"{key} = {values[node]:g} for node {label!r}: must be {allowed}")
    return values


def node_cells(read: Mapping[str, Floats], members: Any, cuts: Floats) -> Ints | None:
    """By node: its cell among the `members` of a type, by the quantiles of the traits `read`."""
    if not read:
        return None
    ranks = [
        np.searchsorted(np.quantile(values[members], cuts[1:-1]), values[members])
        for values in read.values()
    ]
    cells = np.zeros(len(next(iter(read.values()))), np.int32)
    cells[members] = groups_by(*ranks)
    return cells


def edges_follow_degree(contacts: ContactLayers) -> bool:
    """Whether the edges that people know are just their degree, on another scale."""
    return len(contacts.networks) == 1 and all(g.weights is None for g in contacts.graphs.values())


def edges_per_degree(contacts: ContactLayers) -> float:
    """The mean of `KNOWN_EDGES` over the mean degree."""
    known = sum(contacts.layers[place].weight for place in contacts.by_degree)
    return known / contacts.mean_degree if contacts.mean_degree else 0.0


def degrees_are_foreseen(contacts: ContactLayers) -> bool:
    """Whether it is known beforehand which degrees anybody can have."""
    drawn = [layer for layer in contacts.networks.values() if layer.generator]
    return all(layer.degree_shares() is not None for layer in drawn)


def weighted_edges(contacts: ContactLayers) -> dict[str, Floats]:
    """The edges that people know, as a trait of their nodes, where degree does not tell them."""
    all_given = contacts.by_degree and contacts.graphs.keys() >= set(contacts.by_degree)
    if not all_given or edges_follow_degree(contacts):
        return {}
    return {KNOWN_EDGES: contacts.known_edges(contacts.graphs)}


def generated_degrees(contacts: ContactLayers, types: PersonTypes, kind: int) -> Floats:
    """The share of one type with each degree from 0, over all the layers that are generated."""
    laws = [np.ones(1)]
    for place, layer in contacts.networks.items():
        if layer.generator:
            mixing = types.mixing[place]
            met = np.ones(len(types.shares)) if mixing is None else mixing @ types.shares
            laws.append(expected_shares(layer, met[kind] / max(met @ types.shares, 1e-300)))
    return reduce(np.convolve, laws)


def sample_of_nodes(
    read: Mapping[str, Floats], cells: Ints | None, members: Any, degrees: Ints | None
) -> Sample:
    """A point for each different node among the `members`. `degrees` is None if not wanted."""
    numbers = {key: values[members] for key, values in read.items()}
    if degrees is not None:
        numbers[EDGES] = degrees[members].astype(float)
    if not numbers:
        return Sample.of_one()
    count = len(next(iter(numbers.values())))
    own_cells = np.zeros(count, np.int64) if cells is None else cells[members].astype(np.int64)
    nodes = Sample(np.full(count, 1 / count), own_cells, numbers)
    return nodes.merged(groups_by(*numbers.values()))


def sample_on_networks(
    contacts: ContactLayers,
    types: PersonTypes,
    kind: int,
    read: Mapping[str, Floats],
    cells: Ints | None,
    with_degrees: bool,
) -> Sample:
    """One type's people, by their node's traits and, if they are wanted, their degrees."""
    members = members_of(types, kind)
    degrees = given_degrees(contacts.graphs) if with_degrees and contacts.graphs else None
    sample = sample_of_nodes(read, cells, members, degrees)
    if not with_degrees:
        return sample
    shares = generated_degrees(contacts, types, kind)
    present = np.flatnonzero(shares >= RAREST)
    weights = shares[present] / shares[present].sum()
    return sample.times(Sample(weights, 0 * present, {EDGES: present.astype(float)}), 1)


def members_of(types: PersonTypes, kind: int) -> Any:
    """The nodes that are, or may be, of one type."""
    return slice(None) if types.of_node is None else types.of_node == kind


def degree_shares(contacts: ContactLayers, types: PersonTypes) -> Floats:
    """The share of everybody who is expected to have each degree from 0, over all layers."""
    samples = [sample_on_networks(contacts, types, n, {}, None, True) for n in range(len(types))]
    degrees = np.concatenate([sample.numbers[EDGES] for sample in samples]).astype(np.int64)
    weights = [share * each.weights for share, each in zip(types.shares, samples, strict=True)]
    return np.bincount(degrees, np.concatenate(weights)).astype(float)
