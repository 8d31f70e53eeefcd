"""Where people can go among the stages, whatever the rates are."""

from dataclasses import dataclass

import numpy as np

from epispec.arrays import Bools, Floats
from epispec.stages.rates import Rates
from epispec.stages.stage import SUSCEPTIBLE


def reachable(links: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The stages in `start`, and those to which `links` (from row to column) lead from them."""
    found = start > 0
    for _ in links:
        found = found | links[found].any(axis=0)
    return found


@dataclass(frozen=True)
class Routes:
    """The links between stages, and the shapes of disease that they make."""

    links: Bools
    """Whether each stage (row) leads to each other."""
    other_links: Bools
    """Whether it does so without an infection."""
    before_infection: Bools
    """The stages that people can reach from the first without an infection."""
    one_way: bool
    """Whether nobody enters the first stage, or leaves it but by infection or for good."""
    infects_once: bool
    """Whether nobody can be infected after leaving the first stage."""
    reseeds: bool
    """Whether people can come to carry the infection without catching it from anybody."""

    @property
    def left_only_by_infection(self) -> bool:
        """Whether an infection is the only way out of the first stage."""
        return bool(self.before_infection.sum() == 1)


def routes_of(rates: Rates, infected: Floats, susceptibility: Floats) -> Routes:
    other_links = (rates.constant > 0) | rates.influencing.any(axis=1)
    for before, after, _ in rates.formulas:
        other_links[before, after] = True
    links = other_links | rates.infecting.any(axis=1)
    before_infection = reachable(other_links, np.arange(len(links)) == SUSCEPTIBLE)
    one_way = not (links[:, SUSCEPTIBLE].any() or susceptibility[before_infection][1:].any())
    return Routes(
        links=links,
        other_links=other_links,
        before_infection=before_infection,
        one_way=one_way,
        infects_once=one_way and susceptibility[SUSCEPTIBLE] == susceptibility.sum() == 1,
        reseeds=bool(other_links[np.ix_(infected == 0, infected > 0)].any()),
    )
