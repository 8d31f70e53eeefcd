"""The first stage of a validation: which days to test, and the smaller sizes of the ladder."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from abm.ensemble import memory
from epispec.arrays import Floats
from epispec.scenario.matching import Layer
from epispec.system.first_cases import first_share
from meanfield import Solution
from validation.cost import Cost
from validation.verdicts import FALSE_ALARM_RATE

DEFAULT_BUDGETS = {"fast": 100.0, "mesa": 240.0}
"""The core-seconds for one scenario, by engine. What is not needed is not spent."""
DEFAULT_RESERVE = 230.0
"""Further core-seconds for a report that would not decide without them, if no budget is given."""

ENOUGH_PEOPLE = 25
"""With fewer infected people at the ODE's narrowest point, chance extinction and delay dominate."""

WIDTH, FEWEST_RUNS, MOST_RUNS = 8, 32, 200
"""The largest size is at least `WIDTH` times the smallest."""
_STEPS, _FEWEST_FIRST = (1.0, 1.6, 2.5), (64, 12, 12)
"""The smaller sizes over the smallest, and their fewest runs. A slope is told from its ends."""
_WIDEST = 16
_FIRST_SHARE, _FIRST_RUNS = 0.07, 48
_MOST_AGENTS, _MOST_BYTES = 200_000_000, 2e9


@dataclass(frozen=True)
class Settings:
    """How hard to look."""

    budget: float
    tolerance: float = 0.02
    """The bias, as a share of peak prevalence, that a pass must have been able to detect."""
    agents: int | None = None
    runs: int | None = None
    """These two fix the top of the ladder."""
    false_alarm_rate: float = FALSE_ALARM_RATE
    reserve: float = 0.0
    """Further core-seconds, which are spent only if the report would not decide without them."""
    position: int = 0
    """The scenario's place in a suite, which gives it random streams of its own."""


def _narrowest(shares: Floats) -> float:
    to_come = np.maximum.accumulate(shares[::-1])[::-1]
    return float(shares[to_come >= 2 * shares].min(initial=shares[0]))


def bottleneck(solution: Solution, days: int | None = None) -> float:
    """The lowest infected share from which the epidemic has yet to grow, within so many days."""
    system, tested = solution.system, slice(None if days is None else days + 1)
    lowest = _narrowest(solution.infected[tested])
    if len(strains := system.stages.strains.spread) > 1:  # each must get through by itself
        for spread, outcome in zip(strains, system.stages.strains.outcome, strict=True):
            carrying = system.stages.infected * (spread + outcome.sum(axis=0) > 0)
            shares = solution.series.stages[:, 0] @ carrying
            if shares.max() > 0.01 * solution.infected.max() and shares[0] > 0:
                lowest = min(lowest, _narrowest(shares[tested]))
    length = np.nan_to_num(system.course.stays[0, 0].sum(), posinf=1.0)
    return float(max(lowest, system.scenario.disease.imports * length, 1e-300))


def last_active_day(solution: Solution) -> int:
    """The day by which the epidemic is over, or the scenario's last."""
    infected = solution.infected
    last = np.flatnonzero(infected >= 1e-4 * infected.max())[-1]
    return int(min(solution.system.days, last + 10))


def rounded(size: float) -> int:
    """An even number with two significant digits."""
    unit = 10 ** max(1, math.floor(math.log10(max(size, 10))) - 1)
    return max(1, round(size / unit)) * unit


def _degree_to_hold(layer: Layer) -> float:
    listed = layer.sizes or layer.degree_distribution or ()
    return layer.mean_degree or max((count + 1 for count, _ in listed), default=0)


def smallest_population(solution: Solution) -> int:
    """The fewest agents that hold a first case, every type, and the network's degrees."""
    system = solution.system
    degree = max(map(_degree_to_hold, system.contacts.layers))
    return rounded(
        1.1 * max(100, 1 / (first_share(system) or 1), 2 / system.types.shares.min(), 4 * degree)
    )


def largest_population(solution: Solution) -> int:
    """The most agents in one run. It is the same on every machine."""
    system, engine = solution.system, solution.system.scenario.simulation.engine
    each = memory.run_memory(system, 10**6, engine, False, 1, any_machine=True) / 10**6
    return rounded(min(_MOST_AGENTS, _MOST_BYTES / each))


def _smallest_within(solution: Solution, cost: Cost, settings: Settings) -> float:
    """The largest that the ladder's smallest size can be."""
    if solution.system.contacts.graph is not None:
        return solution.system.contacts.graph.nodes
    runs, whole = np.array([*_FEWEST_FIRST, FEWEST_RUNS]), settings.budget + settings.reserve
    fixed = runs.sum() * cost.fixed
    affordable = max(0.85 * whole - fixed, fixed) / cost.each / (runs @ [*_STEPS, WIDTH])
    top = settings.agents or min(WIDTH * affordable, largest_population(solution))
    return top / WIDTH


def last_day_within_reach(
    solution: Solution, target: Solution, days: int, cost: Cost, settings: Settings
) -> int:
    """`days`, or if no ladder gets through a trough before then, the day of that trough.

    A small budget or `agents` does not shorten the test. It leaves the verdict inconclusive.
    """
    usual = DEFAULT_BUDGETS[solution.system.scenario.simulation.engine] + DEFAULT_RESERVE
    ample = Settings(max(usual, settings.budget + settings.reserve))
    smallest = max(_smallest_within(solution, cost, each) for each in (ample, settings))
    needed = min(ENOUGH_PEOPLE / smallest, bottleneck(target, 0))
    beyond = bisect_left(range(days + 1), True, key=lambda day: bottleneck(target, day) < needed)
    if beyond > days:
        return days
    falling = np.flatnonzero(np.diff(target.infected[:beyond]) < 0)
    return int(falling[-1]) + 1 if len(falling) else days


def first_rungs(solution: Solution, days: int, cost: Cost, settings: Settings) -> dict[int, int]:
    """The runs at each of the smaller sizes. There are none if there is room for one size only."""
    smallest, wanted = smallest_population(solution), ENOUGH_PEOPLE / bottleneck(solution, days)
    if solution.system.contacts.graph is not None or (settings.agents or math.inf) < 2 * smallest:
        return {}
    share, most = _FIRST_SHARE * settings.budget, _smallest_within(solution, cost, settings)
    if settings.agents:
        width = min(
            np.clip(settings.agents / wanted / 2, WIDTH, _WIDEST), settings.agents / smallest
        )
        sizes = np.geomspace(settings.agents / width, settings.agents, len(_STEPS) + 1)[:-1]
    else:
        cheap = (share / _FIRST_RUNS - len(_STEPS) * cost.fixed) / cost.each / sum(_STEPS)
        ample = np.clip(most / 6, 1.06 * wanted, 2 * wanted)  # with room for rounding
        sizes = max(min(max(cheap, ample), most), smallest) * np.array(_STEPS)
    runs = min(share / sum(map(cost.of, sizes)), MOST_RUNS)
    if settings.runs:
        runs = 2 * settings.runs if settings.agents else min(runs, 2 * settings.runs)
    return {
        rounded(size): max(round(runs), n) for size, n in zip(sizes, _FEWEST_FIRST, strict=True)
    }
