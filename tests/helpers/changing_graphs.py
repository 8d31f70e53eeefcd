"""The master equation of a few people whose edges change, written without any of the product."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply


def edge(one, other):
    return (one, other) if one < other else (other, one)


@dataclass(frozen=True)
class Town:
    """A state is a text such as ``"ISSSR"`` and a set of edges.

    `exposure` and `drop_rate` take a person's numbers of neighbours and of infectious neighbours.
    """

    edges: tuple
    beta: float
    gamma: float
    exposure: object = lambda neighbours, ill: 1
    drop_rate: object = lambda neighbours, ill: 0
    rewire: str | None = None
    turnover: float = 0
    people: int = 5

    def moves(self, stages, edges):
        """Each state that can follow, with its rate."""
        tau = self.beta / (2 * len(self.edges) / self.people)
        for n, stage in enumerate(stages):
            near = [a + b - n for a, b in edges if n in (a, b)]
            ill = [other for other in near if stages[other] == "I"]
            if stage == "I":
                yield stages[:n] + "R" + stages[n + 1 :], edges, self.gamma
            if stage == "S" and ill:
                hazard = tau * len(ill) * self.exposure(len(near), len(ill))
                yield stages[:n] + "I" + stages[n + 1 :], edges, hazard
                yield from self._drops(stages, edges, n, near, ill)
        if self.turnover and "I" in stages:
            yield from self._swaps(stages, edges)

    def _drops(self, stages, edges, n, near, ill):
        wanted = {None: "", "susceptible": "S", "anybody": "SIR"}[self.rewire]
        others = [m for m, stage in enumerate(stages) if stage in wanted and m not in (n, *near)]
        added = [{edge(n, other)} for other in others] or [set()]
        rate = self.drop_rate(len(near), len(ill)) / len(added)
        for dropped in ill:
            yield from ((stages, edges - {edge(n, dropped)} | new, rate) for new in added)

    def _swaps(self, stages, edges):
        """Each edge is broken at the rate of turnover, and a swap breaks two."""
        ends = [*edges, *((b, a) for a, b in edges)]
        for (a, b), (c, d) in permutations(ends, 2):
            new = {edge(a, d), edge(c, b)}
            if a != d and c != b and len(new) == 2 and not new & edges:
                rate = self.turnover * len(edges) / 2 / len(ends) ** 2
                yield stages, edges - {edge(a, b), edge(c, d)} | new, rate

    def outcome(self, susceptible, edges):
        """One number for the two counts."""
        return susceptible * (len(self.edges) + 1) + edges

    def law(self, day):
        """The chance of each `outcome` on a day, if the first person alone is infected on day 0."""
        states = [("I" + "S" * (self.people - 1), frozenset(self.edges))]
        places, entries = {states[0]: 0}, []
        for before, state in enumerate(states):
            for stages, edges, rate in self.moves(*state):
                if rate and (stages, edges) not in places:
                    places[stages, edges] = len(states)
                    states.append((stages, edges))
                if rate:
                    entries += [(rate, places[stages, edges], before), (-rate, before, before)]
        rates, rows, columns = zip(*entries, strict=True)
        generator = sparse.csr_array((rates, (rows, columns)), (len(states),) * 2)
        chances = expm_multiply(day * generator, np.eye(1, len(states))[0]).clip(min=0)
        outcomes = [self.outcome(stages.count("S"), len(edges)) for stages, edges in states]
        law = np.bincount(outcomes, chances, self.outcome(self.people, 0))
        return law / law.sum()
