"""The rate of each transition, and the equations of the stages' shares."""

from collections.abc import Iterator

import numpy as np

from epichoice.description.disease import key_of_rate
from epichoice.description.paper.meetings import Meetings
from epichoice.description.paper.notation import words
from epichoice.description.paper.population import stage_in_words
from epichoice.description.paper.symbols import Symbol
from epichoice.description.paper.writing import Equation, change, product, signed, sum_over, total
from epispec.formulas.parsing import Formula
from epispec.stages import SUSCEPTIBLE, Transition


class Flows:
    """If `by_limit`, a limit on a network supplies the mean rates of infection."""

    def __init__(self, meetings: Meetings, by_limit: bool) -> None:
        self.meetings, self.notation, self.table = meetings, meetings.notation, meetings.table
        self.by_limit = by_limit
        self._formulas: dict[str, str] = {}

    @property
    def has_one_infection(self) -> bool:
        """Whether people in just one stage can catch just one strain."""
        return np.count_nonzero(self.table.strains.uptake) == 1

    def mean_hazard(self, stage: int = SUSCEPTIBLE, strain: int = 0) -> str:
        symbol = Symbol("h")
        if not self.has_one_infection:
            symbol = symbol.marked(self.notation.stages[self.table.names[stage]].at())
        return symbol.marked(self.meetings.strain_mark(strain)).at(self.notation.k)

    def _hazard(self, stage: int, strain: int) -> str:
        if self.by_limit:
            return self.mean_hazard(stage, strain)
        meetings, k, mark = self.meetings, self.notation.k, self.meetings.strain_mark(strain)
        avoidable = product(meetings.exposure(stage, k), meetings.force(k, mark))
        return total(avoidable, meetings.unavoidable(k, mark))

    def _infections(self) -> Iterator[tuple[int, int, str]]:
        _, uptake, outcome = self.table.strains
        for strain, before, after in np.argwhere(outcome).tolist():
            weight, factor = uptake[strain, before] * outcome[strain, before, after], ""
            if not np.isclose(weight, 1):
                meaning = f"Factor on infections {self._between(before, after)}"
                if self.meetings.strains > 1:
                    meaning += f" by strain {strain + 1}"
                factor = self.notation.constant(r"\sigma", meaning, weight)
            yield before, after, product(factor, self._hazard(before, strain))

    def _between(self, before: int, after: int) -> str:
        first, second = (
            stage_in_words(self.notation, self.table.names[n]) for n in (before, after)
        )
        return f"from {first} to {second}"

    def rate(self, transition: Transition, group: str | None = None) -> str:
        """The symbol for the rate of a transition that is no infection."""
        notation, system = self.notation, self.notation.system
        before, after = map(self.table.index, (transition.before, transition.after))
        group = notation.k if group is None else group
        if key := key_of_rate(transition, system):
            return notation.parameter(key)
        if transition.after == "vaccinated" and not self.table.declared:
            return Symbol("v").at(group)
        meaning = f"Rate {self._between(before, after)}"
        if self.table.labels[before] == self.table.labels[after]:
            meaning = f"Rate from one phase of {words(self.table.labels[before])} to the next"
        if not (transition.influenced_by or isinstance(transition.rate, Formula)):
            return notation.constant(r"\gamma", meaning, transition.rate)
        symbol = notation.numbered(r"\gamma", f"{meaning}: {transition}")
        self._formulas[symbol.at(notation.k)] = self._formula(transition)
        return symbol.at(group)

    def _formula(self, transition: Transition) -> str:
        notation, meetings, j = self.notation, self.meetings, self.notation.j
        if isinstance(transition.rate, Formula):
            return notation.formula(transition.rate.text)
        sources = [
            product(notation.number(weight), notation.stages[stage].at(j))
            for stage, weight in transition.influenced_by.items()
        ]
        matrix = Symbol("M").at(meetings.layer, "kj") if meetings.has_matrix else ""
        weight = r"\omega_{l}" if meetings.layer else ""
        levels = meetings.level(notation.k), meetings.level(j)
        each = product(weight, matrix, *levels, total(*sources))
        return (
            f"{sum_over(meetings.layer, j)} {each}" if meetings.layer or j else " + ".join(sources)
        )

    def leaving(self, stage: int, group: str | None = None) -> list[str]:
        """The rates at which people leave a stage other than by infection."""
        own = (each for each in self._others() if each.before == self.table.names[stage])
        return [self.rate(each, group) for each in own]

    def _others(self) -> list[Transition]:
        return [each for each in self.table.transitions if not each.infected_by]

    def equations(self) -> list[Equation]:
        """The change in each stage's share, and then each rate that is a formula."""
        table = self.table
        moves = list(self._infections())
        moves += [
            (table.index(t.before), table.index(t.after), self.rate(t)) for t in self._others()
        ]
        shares = [self.notation.stages[stage].at(self.notation.k) for stage in table.names]
        found = []
        for n, share in enumerate(shares):
            terms = [f"+ {product(rate, shares[a])}" for a, b, rate in moves if b == n]
            terms += [f"- {product(rate, share)}" for a, _, rate in moves if a == n]
            found.append(Equation(change(share), signed(terms)))
        return found + [Equation(*each) for each in self._formulas.items()]
