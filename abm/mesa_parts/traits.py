"""The [behaviour] numbers with which the people of a Mesa model start."""

from types import SimpleNamespace

import numpy as np

from abm.population.people import Population
from epispec.arrays import Floats, Ints
from epispec.quantities import OWN_NUMBERS
from epispec.system import System

_NEUTRAL = {each.key or each.name: float(each.neutral) for each in OWN_NUMBERS}
"""The numbers that the engine itself reads, with their values in a family that lacks them."""


class Traits:
    def __init__(self, system: System, population: Population) -> None:
        classes = system.classes
        self.pool_of: list[int] = classes.pool_of.tolist()
        self.type_names = [(classes.types or classes.groups)[n] for n in classes.type_of]
        """These two are by class."""
        self._varying, self._own = classes.varying, population.own
        self._classes = population.classes
        uneven = (key for key in classes.uneven if key not in classes.varying)
        self._of_classes = {key: classes.traits[key] for key in uneven}
        self._by_class = [
            SimpleNamespace(
                **_NEUTRAL | {key: float(v[c]) for key, v in system.classes.numbers.items()}
            )
            for c in range(len(classes))
        ]

    def of_person(self, index: int, class_index: int) -> SimpleNamespace:
        """Where no number varies within a class, all its people share one namespace."""
        shared = self._by_class[class_index]
        if not self._varying:
            return shared
        own = dict(zip(self._varying, self._own[index].tolist(), strict=True))
        return SimpleNamespace(**vars(shared) | own)

    def of_crowd(self, indices: Ints, class_index: int) -> SimpleNamespace:
        """The numbers of some people of one cohort. Those that vary are arrays."""
        own = {key: self._own[indices, n] for n, key in enumerate(self._varying)}
        own |= {key: values[self._classes[indices]] for key, values in self._of_classes.items()}
        return SimpleNamespace(**vars(self._by_class[class_index]) | own)


def contact_levels(system: System, population: Population) -> Floats:
    """Each person's contact level."""
    if "contact_level" not in system.classes.numbers:
        return np.full(len(population), _NEUTRAL["contact_level"])
    return population.numbers(system, ["contact_level"])["contact_level"]
