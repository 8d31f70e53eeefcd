"""The readings of `epispec.quantities`, worked out from what people answer."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from abm.mesa_parts.formulas import Formulas
from abm.mesa_parts.programs import program_of
from abm.mesa_parts.respondent import Respondent
from epispec.arrays import Floats
from epispec.quantities import Reading


class Answers:
    """The caller asks people for the quantities that come `first`, and this for any others."""

    def __init__(
        self, readings: Iterable[Reading], first: Sequence[str], formulas: Formulas
    ) -> None:
        self._readings = list(readings)
        read = (word for reading in self._readings for word in reading.reads)
        self.names = list(dict.fromkeys([*first, *read]))
        self._rows = [[self.names.index(word) for word in each.reads] for each in self._readings]
        self._others = [formulas.of_name(word) for word in self.names[len(first) :]]

    def others(self, person: Respondent) -> list[Any]:
        return [ask(person) for ask in self._others]

    def readings(self, answers: Floats) -> Floats:
        """By reading and person, given the `answers` in the order of `names`, and by person."""
        found = np.empty((len(self._readings), answers.shape[1]))
        for n, reading in enumerate(self._readings):
            found[n] = program_of(reading.tree).on_arrays([answers[row] for row in self._rows[n]])
        return found
