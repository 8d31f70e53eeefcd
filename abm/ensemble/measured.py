"""What a co-state needs to know of an epidemic, as measured in several runs together."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import make_interp_spline

from abm.ensemble.edge_history import HARMLESS, INFECTIOUS, PENDING, EdgeHistory
from abm.ensemble.forecast_runs import ForecastRun
from epispec.arrays import Floats, Ints
from epispec.compiled import reading_columns as r
from epispec.quantities import KNOWN_EDGES
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from epispec.system.forecast import Grid
from epispec.system.network_people import edges_per_degree
from epispec.system.record import Record
from meanfield.equilibria.degree_costate import Values, degree_costate, mean_degrees
from meanfield.equilibria.local_costate import Neighbours
from meanfield.limits.edge_based import FarEnds, Turnover

_FEW_EDGES = 20
"""A class with about so few edges to the infected is taken to be half like everybody else."""

_FEW_MOVES = 100
"""A day with about so few changes of stage is taken to have half of the whole run's rate."""


class Measured:
    """The runs' means, on a grid. Their last day is taken to persist."""

    def __init__(self, system: System, days: Ints, runs: Sequence[ForecastRun], grid: Grid) -> None:
        self.system, self.grid, self._days, self._runs = system, grid, days.astype(float), runs
        stages = np.mean([run.record.stages for run in runs], axis=0)
        readings = np.mean([run.record.readings for run in runs], axis=0)
        self.record = Record(
            self._on_grid(stages), self._on_grid(readings), runs[0].record.forecast
        )

    def _on_grid(self, values: Floats, days: Floats | None = None) -> Floats:
        days = self._days if days is None else days
        if len(days) == 1:
            return np.repeat(values, len(self.grid.times), axis=0)
        line = make_interp_spline(days, np.nan_to_num(values), k=1)
        return line(self.grid.times.clip(days[0], days[-1]))

    @property
    def _edges(self) -> EdgeHistory:
        return EdgeHistory.summed([run.edges for run in self._runs if run.edges is not None])

    def by_class(self) -> Floats:
        """The infection costs of people who go by their class's mean hazard."""
        hazard, cost = (self.record.last_mean(reading, 0.0) for reading in (r.HAZARD, r.COST))
        return self.record.infection_costs(self.system, self.grid, hazard, cost)

    def by_edge(self) -> Values:
        """Those of people who know their degree. All neighbours count as of one kind."""
        edges, classes = self._edges, self.system.classes
        load, known = edges.load[..., self.system.stages.infected > 0], edges.known[..., None]
        overall = load.sum(axis=1) / np.maximum(known.sum(axis=1), 1e-9)
        prior = _FEW_EDGES * edges_per_degree(self.system.contacts) + 1e-300
        typical_load = known.clip(min=0) * overall[:, None]
        own = overall[:, None] * (load.clip(min=0) + prior) / (typical_load.clip(min=0) + prior)
        weights = classes.share * classes.traits[KNOWN_EDGES] + 1e-300
        level = np.average(classes.traits["contact_level"], weights=weights)
        typical = np.array([weights.argmax()])
        shares = self._on_grid(own)[..., None], self._on_grid(overall)
        ends = FarEnds(*shares, np.array([level]), typical, self._turnover())
        return degree_costate(self.system, self.grid, self.record, ends, 0.0)

    def _turnover(self) -> Turnover | None:
        """Several layers count as one, with their mean rate."""
        contacts, classes, stages = self.system.contacts, self.system.classes, self.record.stages
        known = [contacts.layers[place] for place in contacts.by_degree]
        weights = [layer.weight + 1e-300 for layer in known]
        if not (rate := np.average([layer.turnover or 0 for layer in known], weights=weights)):
            return None
        edges, degrees = classes.traits[KNOWN_EDGES], mean_degrees(self.system)
        ends = stages * (edges / (edges @ classes.share + 1e-300))[:, None]
        left = stages[..., SUSCEPTIBLE] / np.maximum(stages[0, :, SUSCEPTIBLE], 1e-300)
        return Turnover(
            rate=float(rate),
            susceptible=ends[..., SUSCEPTIBLE],
            infected=ends.sum(axis=1)[:, self.system.stages.infected > 0, None],
            theta=left.clip(min=0) ** (1 / degrees),
            further_edges=np.tile(degrees - 1, (len(stages), 1)),
            kind_of=np.zeros(len(classes), np.int64),
        )

    def neighbours(self) -> Neighbours:
        """What happens to the neighbours of the susceptible, whatever else those people see."""
        edges, table = self._edges, self.system.stages
        edge_days = np.diff(self._days)[:, None] * (edges.by_sort[1:] + edges.by_sort[:-1]) / 2
        moved, middles = edges.moved[1:], (self._days[1:] + self._days[:-1]) / 2
        infected = moved[:, PENDING, INFECTIOUS] / np.maximum(edge_days[:, PENDING], 1.0)
        leaves = moved[:, PENDING, HARMLESS] / np.maximum(edge_days[:, PENDING], 1.0)
        ended = moved[:, INFECTIOUS, HARMLESS] + moved[:, INFECTIOUS, PENDING]
        usual = max(ended.sum(), 1.0) / max(edge_days[:, INFECTIOUS].sum(), 1.0)
        recovers = (ended + _FEW_MOVES) / (edge_days[:, INFECTIOUS] + _FEW_MOVES / usual)
        pressure = (edges.load @ table.infectiousness).sum() / max(
            edges.by_sort[:, INFECTIOUS].sum(), 1
        )
        rates = (self._on_grid(each, middles) for each in (infected, recovers, leaves))
        return Neighbours(next(rates), next(rates), next(rates), float(pressure))
