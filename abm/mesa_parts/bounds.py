"""Upper bounds on a Mesa model's forcing, and on its rates that are formulas."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from abm import process
from abm.population.people import Population
from abm.spans import shortened_span
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import ROUNDING
from epispec.compiled.formula_code import Signature
from epispec.formulas.tree import names_in
from epispec.system.chooser import formula_error

if TYPE_CHECKING:
    from abm.model import EpidemicModel


class Bounds:
    """They hold within a corridor of shares, `until` the day or the memories' step ends at most."""

    def __init__(self, model: "EpidemicModel", population: Population) -> None:
        system, self.model = model.system, model
        self.rates, self.forcing = [0.0] * len(system.dynamics.rates), 1.0
        self.until = math.inf
        self._row = process.number_ranges(system, population)
        self._first = col.SEEN + len(system.stages)
        self._shared = np.tile(model.knowledge.chooser.choices.shared, (2, 1))
        self._watched: list[int] = np.flatnonzero(process.bounded_stages(system)).tolist()
        read = names_in(*(each.tree for each in system.dynamics.bounded))
        memories = enumerate(system.dynamics.personal, 1)
        self._columns = {
            n: system.compiled_rule.columns[m.name] for n, m in memories if m.name in read
        }

    def are_left(self) -> bool:
        """Whether a count has left its corridor."""
        counts, (low, high) = self.model.census.counts, self._shared[:, self._first :]
        return any(not low[stage] <= counts[stage] <= high[stage] for stage in self._watched)

    def widen_for(self, people: Any) -> bool:
        """Let the ranges hold the memories at some indices. Return whether any rate reads them."""
        for place, column in self._columns.items():
            low, high = self._row[:, column]
            ends = [self.model.memory.at(people, place, day) for day in self._row[:, col.DAY]]
            self._row[:, column] = np.min(ends, initial=low), np.max(ends, initial=high)
        return bool(self._columns)

    def note_time(self) -> None:
        """Take the ranges of all that changes with time, for the span that begins now."""
        model, (values, slopes, since) = self.model, self.model.memory.shared
        until = min(math.floor(model.now) + 1.0, model.memory.step_end, model.policy.next_date)
        days = self._row[:, col.DAY] = np.array([model.now, until])
        self._row[:, col.VACCINATION] = min(model.policy.vaccination), max(model.policy.vaccination)
        ends = np.add(values, np.outer(days - since, slopes))
        self._shared[:, self._shared.shape[1] - len(values) :] = np.sort(ends, axis=0)
        self._row[:, list(self._columns.values())] = [[math.inf], [-math.inf]]
        if self._columns:
            self.widen_for(model.memory.holders())

    def renew(self) -> None:
        """Lay the corridors around the counts, and work out the bounds."""
        for stage in self._watched:
            count = self.model.census.counts[stage]
            room = int(count * process.CORRIDOR)
            self._shared[:, self._first + stage] = count - room, count + room
        self._row[0, col.DAY], code = self.model.now, self.model.system.compiled_rule.code
        self.until = shortened_span(code.bounds, self._row, self._shared)
        system, arrays = self.model.system, (self._row.ctypes.data, self._shared.ctypes.data)
        found = [Signature(int(address))(*arrays) for address in code.bounds]
        for formula, bound in zip(system.dynamics.bounded, found, strict=True):
            if bound < -ROUNDING:  # no event would be drawn, so nothing else would show this
                raise formula_error(formula.source, bound, self.model.now)
        found = [max(b, 0.0) if b < process.NO_BOUND else process.NO_BOUND for b in found]
        self.rates = found[: len(self.rates)]
        if system.dynamics.forcing is not None:
            self.forcing = found[-1]
            if self.forcing == process.NO_BOUND:
                process.unbounded(system.dynamics.forcing.source, self.model.now)
