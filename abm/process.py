"""What the two engines agree on: the bounds for thinning, the pace of fatigue, and their output."""

import math
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np

from abm.population.people import Population
from epispec.arrays import Floats
from epispec.errors import InputError, SolverError
from epispec.graph import Graph
from epispec.rules import name_of
from epispec.system import System
from epispec.system.forecast import Forecast
from epispec.system.record import Record

# Compiled into the engines.
EVENT = np.dtype(
    [("day", "f8"), ("person", "i4"), ("source", "i4"), ("before", "u1"), ("after", "u1")],
    align=True,
)
"""A change of stage. `source` is the infector, or `NOBODY`."""
NOBODY = -1
PEOPLE, SUMMED_EXPOSURE = range(2)
"""The columns of `History.strata`."""

GAME_TOLERANCE = 3e-6
"""The game is solved to this error in exposure, and then improved by one more secant step."""


class StepLimits(NamedTuple):
    """Fatigue advances by the trapezoid rule, in steps that end when one of these is reached."""

    load_change: float
    """The relative move in the infectious load."""
    cost_change: float
    """The relative move in a person's cost."""
    longest: float


CLASS_STEPS, PERSONAL_STEPS = StepLimits(0.05, 0.01, 0.125), StepLimits(0.1, 0.06, 1.0)
JUMP = 0.025
"""After one change of stage that moves the load by this share, the slopes start afresh."""


def step_end(now: float, pace: float, change: float, longest: float) -> float:
    """When the next step of fatigue ends. Steps divide the rest of the day evenly."""
    midnight = math.floor(now) + 1.0
    steps = math.ceil((midnight - now) * min(max(pace / change, 1.0 / longest), 1e5) - 1e-9)
    return midnight if steps <= 1 else now + (midnight - now) / steps


def ceiling(system: System, forecast: Forecast | None) -> float:
    """The bound on exposure at which meetings are drawn, before they are thinned."""
    return max(1.0, system.family.max_exposure(system, forecast), system.rule.max_exposure)


def bounded_by_corners(system: System) -> bool:
    """Whether a class's exposure is highest at the lowest risk and at one end of a short span."""
    alike = system.stages.one_choice and not (system.classes.individual or system.local)
    return system.rule.falls_with_risk and alike and not (system.surveys or "day" in system.inputs)


def above_ceiling(system: System, day: float, exposure: float, bound: float) -> NoReturn:
    """Stop a run in which thinning would no longer be exact."""
    kind = InputError if system.own_rule else SolverError
    advice = "Give the rule as Rule(function, max_exposure=...)"
    if bound < 1:
        advice = "Leave out falls_with_risk, which does not hold for this rule"
    raise kind(
        f"On day {day:.6g} somebody chose an exposure of {exposure:.6g} by the rule "
        f"{name_of(system.rule.exposure)}, but meetings are drawn for at most {bound:.6g}. {advice}"
    )


def edge_scale(system: System, graph: Graph | None) -> float:
    """An edge transmits at the transmission rate times its weight times this."""
    strength = 0.0 if graph is None else float(graph.strengths.mean())
    return system.contact_scale / strength if strength else 0.0


def highest_level(system: System, population: Population) -> float:
    """The highest contact level that anybody has."""
    classes = system.classes
    if "contact_level" in classes.varying:
        return float(population.own[:, classes.varying.index("contact_level")].max())
    return float(np.max(classes.traits.get("contact_level", 1.0)))


@dataclass(frozen=True)
class History:
    """What an engine hands back."""

    record: Record
    strata: Floats
    """By day and stratum: the number of susceptible people, and their summed exposure."""
    stages: np.ndarray
    """Each person's stage at the end, in the low `STAGE_BITS` bits."""
    spared: np.ndarray | None
    """Who was susceptible on day 0 and never infected. None if their stage tells that."""
    events: np.ndarray | None
    """Every change of stage in order, if asked for."""
    fatigue: Floats | None
    """If `events` were asked for and fatigue builds: each person's fatigue at the end."""
