"""The co-state of people who know their degree, but not which of their neighbours are ill.

An infection along an edge costs `E` less the loss still to come, given that the neighbour there is
infectious. Call that loss `W`, and `U` once the neighbour has recovered. With `h` the hazard from
everywhere else, and `a` the rate at which that one edge transmits,

    U' = rho U - cost - h (E - U)
    W' = rho W - cost - (h + a x) (E - W) - gamma (U - W)

A neighbour who passes through several stages has a `W` for each. An infection from outside the
network costs ``E - V``, where `V` is the loss to come with nothing known of any neighbour. The
co-state is the sum of each true risk times its cost, over the risk that the person perceives.

Where edges turn over at the rate `nu`, `U` and `W` each move at that rate to the loss with a new
partner, which `new_partners` works out.
"""

from typing import NamedTuple

import numpy as np

from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col
from epispec.quantities import KNOWN_EDGES
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from epispec.system.forecast import Grid
from epispec.system.record import Record
from meanfield.equilibria.new_partners import NewPartners
from meanfield.equilibria.outside import Outside, outside_of
from meanfield.limits.edge_based import FarEnds

_FAINT = 1e-6
"""Where a smaller share of edges is infectious, the co-state fades into ``E - V``. Risk is then too
low to matter, and a ratio of two such risks would be mostly rounding error."""
_SETTLED, _MOST_ROUNDS = 1e-9, 100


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
    along_edges, degree = coming.sum(axis=(2, 3)), mean_degrees(system)
    hazard = exposure * (outside.avoidable + along_edges) + outside.unavoidable
    from_others = hazard - exposure * along_edges / degree
    one_edge = (exposure * reach / degree)[..., None, None] * np.outer(infectiousness, ends.levels)

    unmarked = person.loss_to_come(hazard)
    edge, partners = _OneEdge(from_others, one_edge, 0.0), None
    if (turnover := ends.turnover) is not None:
        hazards = hazard + (turnover.further_edges / degree - 1) * exposure * along_edges
        entering = table.on_infection[SUSCEPTIBLE, table.infected > 0]
        edge = edge._replace(turnover=turnover.rate)
        partners = NewPartners(grid, turnover, hazards, entering)
    marked = _marked(system, person, outside, ends, edge, partners)
    stake = (coming * (long_run[:, None, None] - marked)).sum(axis=(2, 3))
    stake += outside.avoidable * (long_run - unmarked)
    perceived = outside.avoidable + reach * (ends.overall @ infectiousness)[:, None]
    faint = _FAINT * system.course.transmission_rate * classes.traits["contact_level"] + 1e-100
    costs = (stake * perceived + (long_run - unmarked) * faint**2) / (perceived**2 + faint**2)
    return Values(np.where(classes.looks_ahead, costs, long_run), unmarked)


def mean_degrees(system: System) -> Floats:
    """By class: the mean number of edges, but at least 1."""
    assert system.classes.degree_laws is not None
    return np.array([max(law.mean, 1.0) for law in system.classes.degree_laws])


class _OneEdge(NamedTuple):
    """What somebody faces who has one marked edge. The arrays are by time and class."""

    from_others: Floats
    """The hazard from everywhere else."""
    passing: Floats
    """The rate at which that edge transmits, by the stage and kind of the neighbour as well."""
    turnover: float


def _added_by_neighbour(
    system: System, person: _Person, outside: Outside, ends: FarEnds, edge: _OneEdge, stake: Floats
) -> Floats:
    """``W - U``, by time, class, and the stage and kind of the neighbour. `stake` is ``E - U``."""
    ill, moves = system.stages.infected > 0, outside.moves
    place, count = ill.cumsum() - 1, int(ill.sum())
    ending = person.discount + edge.from_others + edge.turnover
    found = np.empty(edge.passing.shape)
    for kind, c in enumerate(ends.first_of_kind):
        passing = edge.passing[..., kind]
        matrix = (ending[..., None] + passing)[..., None] * np.eye(count)
        for move in np.flatnonzero(ill[moves.before]):
            before, after = place[moves.before[move]], moves.after[move]
            rate = outside.rates[:, c, move, None]
            matrix[..., before, before] += rate
            if ill[after]:
                matrix[..., before, place[after]] -= rate
        found[..., kind] = person.grid.discounted_together(matrix, passing * stake[..., None], 0.0)
    return found


def _marked(
    system: System,
    person: _Person,
    outside: Outside,
    ends: FarEnds,
    edge: _OneEdge,
    partners: NewPartners | None,
) -> Floats:
    """`W`. Under turnover, each round counts one more infection that the edge could bring."""
    ending = person.discount + edge.from_others + edge.turnover
    harmless = person.loss_to_come(edge.from_others)
    for _ in range(_MOST_ROUNDS):
        added = _added_by_neighbour(system, person, outside, ends, edge, person.long_run - harmless)
        if partners is None:
            break
        later = person._replace(
            cost=person.cost + edge.turnover * partners.added_loss(ending, added)
        )
        before, harmless = harmless, later.loss_to_come(edge.from_others)
        if np.abs(harmless - before).max() <= _SETTLED * np.abs(harmless).max():
            break
    return harmless[..., None, None] + added
