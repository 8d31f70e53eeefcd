"""Splitting one type into classes, by its people's draws, their degrees and the tests of `who`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.errors import InputError
from epispec.formulas.parsing import Formula
from epispec.quantities import KNOWN_EDGES
from epispec.scenario import Scenario
from epispec.scenario.personal import DEGREE, in_order
from epispec.scenario.schema import MOST_CLASSES
from epispec.sections.traits import Column, Distribution
from epispec.system import network_people as on_networks
from epispec.system.classes import DegreeLaw
from epispec.system.contacts import ContactLayers
from epispec.system.degrees import band_cuts
from epispec.system.network_people import EDGES, DegreeUse
from epispec.system.person_types import PersonTypes
from epispec.system.sampling import Sample, ends_of, groups_by, sample_of
from epispec.system.splits import Drawn, Numbers, Split, Tied, answers_to, with_tied

_MOST_BANDS, _BANDS_BESIDE_TRAITS = 64, 16
"""The most bands of degrees: where nothing else varies, and where traits do."""

_POINTS_FOR_FORMULAS, _POINTS_FOR_TESTS = 16, 256
"""The points in each slice of a distribution. A cut is placed to half of one point's share."""

_MOST_POINTS, _MOST_NODES = 2**19, 2**12
"""The size of a type's sample, and that of its nodes where they are combined with draws."""


class TypeClasses(NamedTuple):
    """One type's classes."""

    split: Split
    shares: Floats
    """Of the type."""
    means: dict[str, Floats]
    varying: list[str]
    degree_laws: list[DegreeLaw]


@dataclass(frozen=True)
class Splitter:
    """What is the same in the splitting of every type."""

    scenario: Scenario
    types: PersonTypes
    contacts: ContactLayers
    tests: tuple[Formula, ...]
    degree_use: DegreeUse

    def split(self, kind: int, given: Mapping[str, Any], first: int) -> TypeClasses:
        """The classes of a type with these `given` numbers. The first is numbered `first`."""
        personal, read = self.scenario.personal(), self._read(given)
        fixed, tied = self._resolved(given)
        laws = {key: law for key, law in given.items() if isinstance(law, Distribution)}
        sources = len(read) + len(laws)
        degree_cuts = self._degree_cuts(kind, sources)
        count = self._classes_per_trait(given, sources, len(degree_cuts) + 1)
        # Narrow classes in the tails, where a quantile function bends most.
        cuts = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
        drawn = tuple(Drawn(key, law, personal[key].allowed, cuts) for key, law in laws.items())
        cells = on_networks.node_cells(read, on_networks.members_of(self.types, kind), cuts)
        none = np.zeros(0, np.int64)
        split = Split(first, fixed, drawn, read, tied, cells, degree_cuts, none, none)
        sample = self._before_draws(kind, split)
        _check_count(first + len(np.unique(sample.cells)) * count ** len(drawn), count)
        classes = self._classes(split, self._with_draws(split, sample))
        _check_count(first + len(classes.shares), count)
        return classes

    def _read(self, given: Mapping[str, Any]) -> dict[str, Floats]:
        """The traits that each node has."""
        scenario, read = self.scenario, {}
        for key, column in given.items():
            if isinstance(column, Column):
                dotted, allowed = scenario.given(key)[0], scenario.personal()[key].allowed
                read[key] = on_networks.node_values(self.contacts.graph, dotted, column, allowed)
        return read | on_networks.weighted_edges(self.contacts)

    def _resolved(self, given: Mapping[str, Any]) -> tuple[dict[str, float], tuple[Tied, ...]]:
        """The numbers that all of the type share, and the formulas that are left to work out."""
        fixed = {key: float(v) for key, v in given.items() if isinstance(v, int | float)}
        formulas = {key: each for key, each in given.items() if isinstance(each, Formula)}
        personal, tied = self.scenario.personal(), []
        for key, formula in in_order(formulas).items():
            own = Tied(key, formula, personal[key].allowed)
            if not (differing := set(formula.names) - fixed.keys()):
                fixed[key] = float(own.value(fixed))
            elif personal[key].varies:
                tied.append(own)
            else:
                raise InputError(
                    f"{formula}: it can differ between types, but not from person to person, as "
                    f"{min(differing)} does."
                )
        return fixed, tuple(tied)

    def _degree_cuts(self, kind: int, sources: int) -> Floats:
        if self.degree_use is not DegreeUse.NUMBERS:
            return np.zeros(0)
        sample = on_networks.sample_on_networks(self.contacts, self.types, kind, {}, None, True)
        degrees, groups = np.unique(sample.numbers[EDGES].astype(np.int64), return_inverse=True)
        most = min(_MOST_BANDS, max(4 * _MOST_BANDS // len(self.types), _BANDS_BESIDE_TRAITS))
        if sources or (self.contacts.local and self.scenario.forward):
            most = _BANDS_BESIDE_TRAITS
        return band_cuts(degrees, np.bincount(groups, sample.weights).astype(float), most)

    def _classes_per_trait(self, given: Mapping[str, Any], sources: int, bands: int) -> int:
        budget = 256 if self.scenario.forward else 1024
        networks = (layer for layer in self.contacts.layers if layer.generator)
        if any(layer.degree_shares() is not None for layer in networks):
            one_level = isinstance(given.get("contact_level", 1.0), float)
            sources_alike = one_level and self.scenario.family.knows_stage
            if bands == 1 or self.contacts.local or self.contacts.turnovers or not sources_alike:
                budget //= 8  # a network's limit can have a state for each pair of classes
        fitting = int((budget / len(self.types) / bands) ** (1 / max(1, sources)) + 1e-9)
        fewest = 12 if sources == 1 else 4
        return self.scenario.simulation.trait_classes or min(64, max(fitting, fewest))

    def _before_draws(self, kind: int, split: Split) -> Sample:
        """The type's people, in cells by their node's traits and their degree."""
        with_degrees = self.degree_use is not DegreeUse.NOTHING
        sample = on_networks.sample_on_networks(
            self.contacts, self.types, kind, split.read, split.cells, with_degrees
        )
        if not with_degrees:
            return sample
        bands = split.degree_cuts.searchsorted(sample.numbers[EDGES])
        return replace(sample, cells=sample.cells * (len(split.degree_cuts) + 1) + bands)

    def _with_draws(self, split: Split, sample: Sample) -> Sample:
        if not split.drawn:
            return sample
        if len(sample) > _MOST_NODES and not self._keeps_degrees:
            sample = self._fewer_nodes(split, sample)
        read = {word for each in split.tied for word in each.formula.names}
        tested = {word for test in self.tests for word in test.names}
        if tested & {each.key for each in split.tied}:
            tested |= read
        wanted = dict.fromkeys(read, _POINTS_FOR_FORMULAS)
        wanted |= dict.fromkeys(tested, _POINTS_FOR_TESTS)
        slices = len(split.drawn[0].cuts) - 1
        room = _MOST_POINTS / len(sample) / slices ** len(split.drawn)
        most = max(int(room ** (1 / max(sum(d.key in wanted for d in split.drawn), 1))), 2)
        for drawn in split.drawn:
            sample = sample.times(sample_of(drawn, min(wanted.get(drawn.key, 1), most)), slices)
        return sample

    @property
    def _keeps_degrees(self) -> bool:
        """Whether the ODE may need each class's degrees exactly."""
        return not self.contacts.graphs and on_networks.degrees_are_foreseen(self.contacts)

    def _fewer_nodes(self, split: Split, sample: Sample) -> Sample:
        """One point for the nodes of each cell whose answers agree at both ends of the draws."""
        answers = []
        for end in range(2):
            numbers = self._numbers(split, sample, {d.key: ends_of(d)[end] for d in split.drawn})
            answers.append(answers_to(self.tests, numbers, len(sample)))
        return sample.merged(groups_by(sample.cells, *answers))

    def _numbers(self, split: Split, sample: Sample, further: Numbers) -> Numbers:
        """All the numbers at each point of a sample."""
        numbers: Numbers = {**split.fixed, **sample.numbers, **further}
        if EDGES in numbers and not self.scenario.has_own_degree:
            numbers[DEGREE] = numbers[EDGES]
        if self.contacts.by_degree and KNOWN_EDGES not in numbers:
            numbers[KNOWN_EDGES] = numbers[EDGES] * on_networks.edges_per_degree(self.contacts)
        return with_tied(numbers, split.tied)

    def _classes(self, split: Split, sample: Sample) -> TypeClasses:
        numbers = self._numbers(split, sample, {})
        answers = answers_to(self.tests, numbers, len(sample))
        class_of = groups_by(answers, sample.cells)
        firsts = np.unique(class_of, return_index=True)[1]
        own = {key: values for key, values in numbers.items() if np.ndim(values)}
        own.pop(EDGES, None)
        if self.degree_use is DegreeUse.TESTS and not self.scenario.has_own_degree:
            del own[DEGREE]
        merged = replace(sample, numbers=own).merged(class_of)
        means = {key: np.full(len(merged), value) for key, value in split.fixed.items()}
        laws = _degree_laws(sample, class_of) if EDGES in sample.numbers else []
        return TypeClasses(
            replace(split, class_answers=answers[firsts], class_cells=merged.cells),
            merged.weights,
            means | dict(merged.numbers),
            [key for key in self._varying(split, laws) if key in own],
            laws,
        )

    def _varying(self, split: Split, laws: list[DegreeLaw]) -> list[str]:
        """The numbers that can differ within one of the type's classes."""
        found = [*split.read, *(drawn.key for drawn in split.drawn)]
        banded = any(len(law.degrees) > 1 for law in laws)
        in_doubt = bool(laws) and not on_networks.degrees_are_foreseen(self.contacts)
        if (banded or in_doubt) and not self.scenario.has_own_degree:
            found.append(DEGREE)
        if banded or in_doubt or not on_networks.edges_follow_degree(self.contacts):
            found.append(KNOWN_EDGES)
        for each in split.tied:
            if set(each.formula.names) & set(found):
                found.append(each.key)
        return found


def _degree_laws(sample: Sample, class_of: Ints) -> list[DegreeLaw]:
    groups = groups_by(class_of, sample.numbers[EDGES])
    pairs = Sample(sample.weights, class_of, {EDGES: sample.numbers[EDGES]}).merged(groups)
    starts = np.flatnonzero(np.diff(pairs.cells)) + 1
    degrees = np.split(np.rint(pairs.numbers[EDGES]).astype(np.int64), starts)
    shares = [weights / weights.sum() for weights in np.split(pairs.weights, starts)]
    return list(map(DegreeLaw, degrees, shares))


def _check_count(classes: int, per_trait: int) -> None:
    if classes > MOST_CLASSES:
        raise InputError(
            f"The types and varying traits need more than {MOST_CLASSES:,} classes. Lower "
            f"simulation.trait_classes (now {per_trait}), or let fewer traits vary"
        )
