"""A whole sweep: its checked grid, the running of its points, and its summary and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from abm.workers.own_code import own_families
from abm.workers.tasks import Workers
from epichoice.analysis.sweep.cautions import sweep_warnings
from epichoice.analysis.sweep.grid import Axis, Start, build_grid
from epichoice.analysis.sweep.identity import identify
from epichoice.analysis.sweep.inputs import Inputs, Point
from epichoice.analysis.sweep.points import AGENTS, ODE, Record, Setup
from epichoice.analysis.sweep.repeating import repeating
from epichoice.analysis.sweep.running import Keep, run_points
from epichoice.analysis.sweep.tables import sweep_tables
from epispec.errors import InputError
from epispec.rules import as_rule
from epispec.scenario import Scenario
from epispec.system import System
from epispec.system.given_graphs import as_graphs

SOURCES = {ODE: (ODE,), AGENTS: (AGENTS,), "both": (ODE, AGENTS)}
"""By a sweep's `source`: what its tables have rows for."""


@dataclass(frozen=True)
class Study:
    """A grid that has been checked, with all its files read."""

    axes: Sequence[Axis]
    start: Start
    source: str
    points: Sequence[Point | str]
    """For a point that has no valid scenario, the reason."""
    setup: Setup
    first: Point
    """The first point that can be run. It stands for the sweep in the summary."""
    first_scenario: Scenario
    """The scenario of that point, which still names its files."""
    notes: list[str]
    identity: dict[str, str]

    def first_system(self) -> System:
        return self.setup.system(self.first)

    def run(self, workers: Workers, done: Mapping[int, Record], keep: Keep | None) -> list[Record]:
        """Every point's record, in the grid's order. Points that are `done` are not run again."""
        records, left = dict(done), {}
        for index, point in enumerate(self.points):
            if isinstance(point, str):
                records[index] = {"error": point}
            elif index not in done:
                left[index] = point
        records |= run_points(self.setup, left, workers, keep)
        return [records[index] for index in range(len(self.points))]

    def can_be_retried(self, records: Sequence[Record]) -> bool:
        """Whether a point with a valid scenario failed, so that a second attempt might succeed."""
        pairs = zip(self.points, records, strict=True)
        return any(isinstance(point, Point) and record["error"] for point, record in pairs)

    def summary(self, records: Sequence[Record], resumed: int) -> dict[str, Any]:
        return {
            "scenario": self.first_scenario.to_dict(),
            **repeating(self.start, self.first_scenario, self.axes, self.source),
            "notes": self.notes,
            "vary": [_described(axis) for axis in self.axes],
            **({"sample": len(self.points)} if self.axes[0].sampled else {}),
            "source": self.source,
            "points": len(self.points),
            "failed_points": sum(bool(record["error"]) for record in records),
            "resumed_points": resumed,
            "identity": self.identity,
            "warnings": sweep_warnings(self.axes, SOURCES[self.source], records),
        }

    def tables(self, records: Sequence[Record]) -> dict[str, pd.DataFrame]:
        valid = [point if isinstance(point, Point) else self.first for point in self.points]
        runs = [point.scenario.simulation.runs for point in valid]
        return sweep_tables(self.axes, SOURCES[self.source], records, runs)


def _described(axis: Axis) -> dict[str, Any]:
    """The `values` of a sample's key are the two ends of its range."""
    values = [axis.sampled.low, axis.sampled.high] if axis.sampled else axis.labels()
    return {"key": axis.key, "values": values, "scale": axis.scale}


def plan_sweep(
    start: Start, axes: Sequence[Axis], source: str, *, rule: Any, network: Any, person: Any
) -> Study:
    """Build the grid and read its files. A sweep in which no point can be run is refused."""
    axes, start, scenarios = build_grid(start, axes)
    inputs = Inputs({"": as_graphs(network)})
    points = [each if isinstance(each, str) else inputs.point(each) for each in scenarios]
    given: dict[str, Any] = {"rule": rule, "network": inputs.networks[""], "person": person}
    models = {each.model for each in scenarios if not isinstance(each, str)}
    if own := [kind for kind in own_families() if kind.name in models]:
        given["family"] = own
    identity = identify(axes, scenarios, source, given)
    setup = Setup(inputs.networks, as_rule(rule), person, with_agents=source != ODE)
    index, first = _first_sound(setup, points)
    scenario = scenarios[index]
    assert isinstance(scenario, Scenario)
    return Study(axes, start, source, points, setup, first, scenario, inputs.notes(), identity)


def _first_sound(setup: Setup, points: Sequence[Point | str]) -> tuple[int, Point]:
    """The first point that looks as if it can be run. If none does, no work is started."""
    reasons = []
    for index, point in enumerate(points):
        if isinstance(point, str):
            reasons.append(point)
            continue
        try:
            setup.check(point)
        except InputError as error:
            reasons.append(str(error))
        else:
            return index, point
    raise InputError(reasons[-1])
