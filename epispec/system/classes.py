"""Classes of people who are alike: the types, each split by the quantiles of its varying traits."""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epispec.arrays import Bools, Floats, Ints
from epispec.errors import InputError
from epispec.graph import Graph
from epispec.rules import INPUTS
from epispec.scenario import EVERYBODY, Scenario
from epispec.scenario.schema import MOST_CLASSES
from epispec.sections.fields import Range
from epispec.sections.traits import Column, Distribution
from epispec.system.person_types import PersonTypes


@dataclass(frozen=True)
class Drawn:
    """A trait that the people of one type draw, and the quantiles that part its classes."""

    key: str
    law: Distribution
    allowed: Range
    cuts: Floats


@dataclass(frozen=True)
class Split:
    """How one type divides into classes: by node-table cell, then by each drawn trait in turn."""

    first: int
    drawn: tuple[Drawn, ...]
    read: Mapping[str, Floats]
    """The traits that come from the node table, for every node."""
    cells: Ints | None
    """Each node's cell, by the quantiles of `read`."""


@dataclass(frozen=True)
class Classes:
    """The classes, in order of type. A pool is a run of classes that mix alike."""

    types: tuple[str, ...]
    """The types' names. Empty if the scenario has none; there is then one, unnamed."""
    type_share: Floats
    type_of: Ints
    share: Floats
    traits: Mapping[str, Floats]
    """Each personal number's mean in each class."""
    common: Mapping[str, float]
    """Every number of [behaviour] as the scenario gives it, before types and traits have a say."""
    looks_ahead: Bools
    """Whether each class acts on a forecast, or is myopic."""
    splits: tuple[Split, ...]
    pool_of: Ints
    layers: Floats
    """By layer and pair of pools: its weight times its mixing, which on a network is the mean."""
    spill: Floats
    """Between pools. It multiplies the trait `spillover`."""

    def __len__(self) -> int:
        return len(self.share)

    @cached_property
    def mixing(self) -> Floats:
        """The sum of the layers."""
        return self.layers.sum(axis=0)

    @property
    def groups(self) -> tuple[str, ...]:
        """The rows of the result tables."""
        return (EVERYBODY, *self.types)

    @cached_property
    def varying(self) -> tuple[str, ...]:
        """The traits that differ within a type."""
        keys = (key for s in self.splits for key in (*s.read, *(drawn.key for drawn in s.drawn)))
        return tuple(dict.fromkeys(keys))

    @property
    def individual(self) -> bool:
        return bool(self.varying)

    @cached_property
    def numbers(self) -> dict[str, Floats]:
        """Every [behaviour] number and parameter, by class."""
        common = {key: np.full(len(self), value) for key, value in self.common.items()}
        return common | dict(self.traits)

    @cached_property
    def fixed_numbers(self) -> dict[str, float]:
        """The `constants` that no policy or forecast moves."""
        return {key: value for key, value in self.constants.items() if key not in INPUTS}

    @property
    def constants(self) -> dict[str, float]:
        """The personal numbers that are the same for everybody."""
        alike = {key: v for key, v in self.traits.items() if key not in self.varying}
        return {key: float(values[0]) for key, values in alike.items() if not np.ptp(values)}

    def total(self, values: Floats) -> Floats:
        """Sum `values` over the classes (axis 1) of each of `groups`."""
        by_type = np.add.reduceat(values, [split.first for split in self.splits], axis=1)
        if not self.types:
            return by_type
        return np.concatenate([by_type.sum(axis=1, keepdims=True), by_type], axis=1)

    def by_group(self, values: Floats) -> Floats:
        """The mean of `values` (day by class) in each of `groups`."""
        return self.total(values * self.share) / self.total(self.share[None])

    def spillover_pulls(self) -> Floats:
        """``s_kj share_j``: how much each class's activity follows each pool's."""
        pool_share = np.bincount(self.pool_of, self.share)
        return self.traits["spillover"][:, None] * self.spill[self.pool_of] * pool_share


def build_classes(
    scenario: Scenario, types: PersonTypes, graph: Graph | None, needed: Collection[str]
) -> Classes:
    """Resolve every personal number for every type, and split the types where people differ."""
    personal = scenario.personal()
    spill = getattr(scenario.behaviour, "spillover", None)
    matrix = np.array(spill) if isinstance(spill, tuple) and np.ndim(spill) == 2 else None
    splits: list[Split] = []
    rows: list[tuple[int, float, dict[str, float]]] = []
    for kind, given in enumerate(types.numbers(scenario, needed)):
        if matrix is not None:
            given["spillover"] = 1.0
        count = _classes_per_trait(scenario, given, len(types.shares))
        # Narrow classes in the tails, where a quantile function bends most.
        cuts = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
        drawn = tuple(
            Drawn(key, law, personal[key].allowed, cuts)
            for key, law in given.items()
            if isinstance(law, Distribution)
        )
        members = None if types.of_node is None else types.of_node == kind
        read = {
            key: _node_values(graph, scenario.given(key)[0], column, personal[key].allowed)
            for key, column in given.items()
            if isinstance(column, Column)
        }
        cells, parts = _cells(read, members, cuts)
        splits.append(Split(len(rows), drawn, read, cells))
        if len(rows) + len(parts) * count ** len(drawn) > MOST_CLASSES:
            raise InputError(
                f"The types and varying traits need more than {MOST_CLASSES:,} classes. Lower "
                f"simulation.trait_classes (now {count}), or let fewer traits vary"
            )
        for combination in itertools.product(parts, *map(_quantile_classes, drawn)):
            values = given | {k: v for _, part in combination for k, v in part.items()}
            rows.append(
                (kind, types.shares[kind] * float(np.prod([p for p, _ in combination])), values)
            )
    type_of = np.array([kind for kind, _, _ in rows])
    aimed = any(policy.layers and policy.types for policy in scenario.policies)
    pooled = all(mixing is None for mixing in types.mixing) and matrix is None and not aimed
    layers = zip(scenario.matching.every_layer, types.mixing, strict=True)
    ones = np.ones((1, 1) if pooled else (len(splits), len(splits)))
    return Classes(
        types=types.names,
        type_share=types.shares,
        type_of=type_of,
        share=np.array([share for _, share, _ in rows]),
        traits={key: np.array([values[key] for *_, values in rows], float) for key in rows[0][2]},
        common=_common_numbers(scenario),
        looks_ahead=np.full(len(type_of), scenario.forward),
        splits=tuple(splits),
        pool_of=np.zeros_like(type_of) if pooled else type_of,
        layers=np.array([layer.weight * (ones if own is None else own) for layer, own in layers]),
        spill=ones if matrix is None else _checked_spillover(scenario, matrix, types.shares),
    )


def _common_numbers(scenario: Scenario) -> dict[str, float]:
    return {
        key: float(value)
        for key, value in scenario.behaviour
        if isinstance(value, int | float) and key not in ("exposure", "cost", "max_exposure")
    }


def _checked_spillover(scenario: Scenario, matrix: Floats, shares: Floats) -> Floats:
    if len(matrix) != len(shares):
        raise InputError(f"behaviour.spillover has {len(matrix)} rows, for {len(shares)} types")
    if any("spillover" in kind.overrides for kind in scenario.types):
        raise InputError("types.spillover conflicts with a behaviour.spillover that is a matrix")
    pull = (matrix.clip(min=0) @ shares).max()
    if pull >= 1:
        raise InputError(
            f"behaviour.spillover: a row's positive entries, weighted by the types' shares, come "
            f"to {pull:g}, and must be below 1"
        )
    return matrix


def _classes_per_trait(scenario: Scenario, given: Mapping[str, Any], types: int) -> int:
    varying = sum(isinstance(value, Distribution | Column) for value in given.values())
    budget = 256 if scenario.forward else 1024
    networks = (layer for layer in scenario.matching.every_layer if layer.generator)
    if any(layer.degree_shares() is not None for layer in networks):
        budget //= 8  # a network's limit has a state for each pair of classes
    fitting = int((budget / types) ** (1 / max(1, varying)) + 1e-9)
    return scenario.simulation.trait_classes or min(64, max(fitting, 12 if varying == 1 else 4))


def _quantile_classes(drawn: Drawn) -> list[tuple[float, dict[str, float]]]:
    """Each class's share and mean."""
    nodes, weights = np.polynomial.legendre.leggauss(32)
    widths = np.diff(drawn.cuts)
    levels = drawn.cuts[:-1, None] + widths[:, None] * (nodes + 1) / 2
    means = drawn.law.quantile(levels, drawn.allowed) @ weights / 2
    if not np.isfinite(means).all():
        raise InputError(f"The distribution of {drawn.key} has no weight within its bounds")
    return [(width, {drawn.key: mean}) for width, mean in zip(widths, means, strict=True)]


def _node_values(graph: Graph | None, key: str, column: Column, allowed: Range) -> Floats:
    from epispec.readers.networks.network import numeric_attribute

    if graph is None:
        raise InputError(f"{key} names a column, which needs matching.file and its nodes")
    values = numeric_attribute(graph, column.column)
    for node in (int(values.argmin()), int(values.argmax())):
        if values[node] not in allowed:
            label = graph.labels[node] if graph.labels else node
            raise InputError(f"{key} = {values[node]:g} for node {label!r}: must be {allowed}")
    return values


def _cells(
    read: Mapping[str, Floats], members: Any, cuts: Floats
) -> tuple[Ints | None, list[tuple[float, dict[str, float]]]]:
    """Group a type's nodes by the quantiles of their traits: their cells, and each cell's means."""
    if not read:
        return None, [(1.0, {})]
    members = slice(None) if members is None else members
    ranks = [
        np.searchsorted(np.quantile(values[members], cuts[1:-1]), values[members])
        for values in read.values()
    ]
    joint = np.ravel_multi_index(ranks, [len(cuts)] * len(ranks))
    _, found, sizes = np.unique(joint, return_inverse=True, return_counts=True)
    cells = np.zeros(len(next(iter(read.values()))), np.int16)
    cells[members] = found
    means = {key: np.bincount(found, values[members]) / sizes for key, values in read.items()}
    return cells, [
        (size / sizes.sum(), {key: mean[cell] for key, mean in means.items()})
        for cell, size in enumerate(sizes)
    ]
