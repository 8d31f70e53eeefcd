"""The co-state of people who know their degree, but not which of their neighbours are ill.

An infection along an edge costs `E` less the loss still to come, given that the neighbour there is
infectious. Call that loss `W`, and `U` once the neighbour has recovered. With `h` the hazard from
everywhere else, and `a` the rate at which that one edge transmits,

    U' = rho U - cost - h (E - U)
    W' = rho W - cost - (h + a x) (E - W) - gamma (U - W)

A neighbour who passes through several stages has a `W` for each. An infection from outside the
network costs ``E - V``, where `V` is the loss to come with nothing known of any neighbour. The
co-state is the sum of each true risk times its cost, over the risk that the person perceives.
"""

from typing import NamedTuple

import numpy as np

from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col
from epispec.quantities import KNOWN_EDGES
from epispec.system import System
from epispec.system.forecast import Grid
from epispec.system.record import Record
from meanfield.equilibria.outside import Outside, outside_of
from meanfield.limits.edge_based import FarEnds

_FAINT = 1e-6
"""Where a smaller share of edges is infectious, the co-state fades into ``E - V``. Risk is then too
low to matter, and a ratio of two such risks would be mostly rounding error."""


class Values(NamedTuple):
    """By time and class."""

    costs: Floats
    """The infection cost to act on."""
    losses: Floats
    """The loss that a susceptible person still expects."""


class _Person(NamedTuple):
    """A susceptible person of each class. The arrays are by time and class."""

    grid: Grid
    long_run: Floats
    discount: Floats
    """The discount rate, and the rate at which losses end without an infection."""
    cost: Floats

    def loss_to_come(self, hazard: Floats) -> Floats:
        return self.grid.discounted(self.discount + hazard, self.cost + hazard * self.long_run, 0)


def degree_costate(
    system: System, grid: Grid, record: Record, ends: FarEnds, fewest: float
) -> Values:
    """The values in an epidemic at a grid's times. A class is gone once its share is `fewest`."""
    classes, table = system.classes, system.stages
    outside = outside_of(system, grid, record.state(system), system.contacts.by_degree)
    exposure, cost = (record.last_mean(reading, fewest) for reading in (r.EXPOSURE, r.COST))
    long_run = classes.traits["infection_cost"]
    person = _Person(grid, long_run, classes.traits["discount_rate"] + outside.leaving, cost)

    # The rate of infection at normal exposure: from all edges if each led to a full case, and as
    # it really comes from each stage and kind of neighbour.
    infectiousness = table.infectiousness[table.infected > 0]
    reach = outside.rows[..., col.REACH] * outside.factor * classes.traits[KNOWN_EDGES]
    coming = reach[..., None, None] * ends.own * infectiousness[:, None]
    along_edges, degree = coming.sum(axis=(2, 3)), _degrees(system)
    hazard = exposure * (outside.avoidable + along_edges) + outside.unavoidable
    from_others = hazard - exposure * along_edges / degree
    one_edge = (exposure * reach / degree)[..., None, None] * np.outer(infectiousness, ends.levels)

    unmarked = person.loss_to_come(hazard)
    marked = _marked(system, person, outside, ends, from_others, one_edge)
    stake = (coming * (long_run[:, None, None] - marked)).sum(axis=(2, 3))
    stake += outside.avoidable * (long_run - unmarked)
    perceived = outside.avoidable + reach * (ends.overall @ infectiousness)[:, None]
    faint = _FAINT * system.course.transmission_rate * classes.traits["contact_level"] + 1e-100
    costs = (stake * perceived + (long_run - unmarked) * faint**2) / (perceived**2 + faint**2)
    return Values(np.where(classes.looks_ahead, costs, long_run), unmarked)


def _degrees(system: System) -> Floats:
    """By class: the mean number of edges, but at least 1."""
    assert system.classes.degree_laws is not None
    return np.array([max(law.degrees @ law.shares, 1.0) for law in system.classes.degree_laws])


def _marked(
    system: System,
    person: _Person,
    outside: Outside,
    ends: FarEnds,
    from_others: Floats,
    one_edge: Floats,
) -> Floats:
    """`W`, by time, class, and the stage and kind of the neighbour."""
    ill, moves = system.stages.infected > 0, outside.moves
    place, count = ill.cumsum() - 1, int(ill.sum())
    recovered = person.loss_to_come(from_others)
    found = np.empty(one_edge.shape)
    for kind, c in enumerate(ends.first_of_kind):
        hazard = from_others[..., None] + one_edge[..., kind]
        matrix = (person.discount[..., None] + hazard)[..., None] * np.eye(count)
        flow = person.cost[..., None] + hazard * person.long_run[:, None]
        for move in np.flatnonzero(ill[moves.before]):
            before, after = place[moves.before[move]], moves.after[move]
            rate = outside.rates[:, c, move, None]
            matrix[..., before, before] += rate
            if ill[after]:
                matrix[..., before, place[after]] -= rate
            else:
                flow[..., before] += rate * recovered
        found[..., kind] = person.grid.discounted_together(matrix, flow, 0.0)
    return found
