"""Choosing population sizes and runs to fit a budget.

Costs come from a fixed model of the engines, not from a clock, so that one seed gives one report on
every machine.
"""

import math
from dataclasses import dataclass

import numpy as np

from abm.ensemble import memory
from abm.fast.shortcuts import Shortcuts
from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.scenario.matching import Layer
from epispec.system.first_cases import first_share
from meanfield import Solution

DEFAULT_BUDGETS = {"fast": 32.0, "mesa": 240.0}
"""Core-seconds for one scenario, by engine."""

ENOUGH_PEOPLE = 25
"""With fewer infected people at the ODE's narrowest point, chance extinction and delay dominate."""

_RUNGS = 4
_WIDEST, _NARROWEST = 16, 8
_TOP_SHARE, _LOWER_SHARE, OPENING_SHARE, ENGINE_SHARE = 0.5, 0.07, 0.16, 0.13
_RUNS, _FEWEST_RUNS, _MOST_RUNS = 48, 24, 200
_LARGEST = 100_000_000


@dataclass(frozen=True)
class Plan:
    """The ladder of population sizes, rising, with the runs at each."""

    sizes: tuple[int, ...]
    runs: tuple[int, ...]
    days: int
    cost: float
    """The expected core-seconds."""


def _narrowest(shares: Floats) -> float:
    to_come = np.maximum.accumulate(shares[::-1])[::-1]
    return float(shares[to_come >= 2 * shares].min(initial=shares[0]))


def bottleneck(solution: Solution) -> float:
    """The lowest infected share from which the epidemic has yet to grow: its seed, or a trough."""
    system = solution.system
    lowest = _narrowest(solution.infected)
    if len(strains := system.stages.strains.spread) > 1:  # each must get through by itself
        for spread, outcome in zip(strains, system.stages.strains.outcome, strict=True):
            carrying = system.stages.infected * (spread + outcome.sum(axis=0) > 0)
            shares = solution.series.stages[:, 0] @ carrying
            if shares.max() > 0.01 * solution.infected.max() and shares[0] > 0:
                lowest = min(lowest, _narrowest(shares))
    days = np.nan_to_num(system.stays[0, 0].sum(), posinf=1.0)
    return float(max(lowest, system.scenario.disease.imports * days, 1e-300))


def last_active_day(solution: Solution) -> int:
    """The day by which the epidemic is over, or the scenario's last."""
    infected = solution.infected
    last = np.flatnonzero(infected >= 1e-4 * infected.max())[-1]
    return int(min(solution.system.days, last + 10))


def run_cost(
    solution: Solution, engine: str, days: int, subclass: bool = False
) -> tuple[float, float]:
    """The core-seconds of one run: a fixed part, and a part for each agent."""
    system, record = solution.system, solution.record
    table, classes = system.stages, system.classes
    stages = record.stages[: days + 1].sum(axis=1)
    infections = record.readings[days, :, r.INFECTIONS].sum()
    rate = system.schedule.highest_transmission * sum(layer.weight for layer in system.layers)
    rate *= np.max(classes.traits.get("contact_level", 1.0)) ** 2**system.networked
    changes = infections + (stages @ system.first_exits.sum(axis=2).max(axis=0)).sum()
    changes += (stages @ table.sway).sum()
    meetings = rate * stages @ table.infectiousness
    events = changes + meetings.sum()
    degree = system.mean_degree
    game = len(classes.mixing) + 2 * any(system.scenario.values("spillover"))
    game *= table.two_sided or len(table.strains.spread) > 1
    tiring_days = (stages @ system.remembers).sum() * len(system.memories)
    if engine == "mesa":
        personal = subclass or classes.individual or system.local
        each = 9 + events * (4 + 7 * bool(game)) + 0.25 * degree * (1 + 4 * system.local * changes)
        shared = 0.2 * tiring_days + 0.02 * days * degree
        each += 7 * days + 12 * tiring_days if personal else shared
        return 0.01 + 4e-4 * days, 1e-6 * float(each)
    if not system.networked:  # meetings are drawn only with those at risk, and under a tight bound
        tight = Shortcuts(system).bounded_by_corners
        at_risk = stages @ (table.susceptibility > 0)
        events = changes + (0.3 * infections if tight else meetings @ at_risk - infections)
    each = 1 + events * (100 if system.networked else 55) + 100 * degree
    each += changes * game * (220 if system.family.strategic(system.scenario.behaviour) else 90)
    each += changes * (len(classes.mixing) + 60 * table.declared)
    each += 14 * tiring_days * (classes.individual or system.local)
    each += (300 + 28 * days) * classes.individual
    each += (1.2 * days + 45 * degree * changes) * system.local
    slow = 40 if system.compiled_rule.warnings else 1
    fixed = 2e-3 + days * (2e-6 * len(classes) + 2.5e-5 * degree)
    return float(fixed), 1e-9 * slow * float(each)


def _round(size: float) -> int:
    """An even number with two significant digits."""
    unit = 10 ** max(1, math.floor(math.log10(max(size, 10))) - 1)
    return max(1, round(size / unit)) * unit


def _degree_to_hold(layer: Layer) -> float:
    listed = layer.sizes or layer.degree_distribution or ()
    return layer.mean_degree or max((count + 1 for count, _ in listed), default=0)


def smallest_population(solution: Solution) -> int:
    """The fewest agents that hold a first case, every type, and the network's degrees."""
    system = solution.system
    seed = first_share(system) or 1
    degree = max(map(_degree_to_hold, system.layers))
    return _round(1.1 * max(100, 1 / seed, 2 / system.types.shares.min(), 4 * degree))


def make_plan(
    solution: Solution,
    days: int,
    budget: float,
    agents: int | None = None,
    runs: int | None = None,
    subclass: bool = False,
) -> Plan:
    """The largest ladder that `budget` affords. `agents` and `runs` fix its top rung instead."""
    system = solution.system
    engine = system.scenario.simulation.engine
    fixed, each = run_cost(solution, engine, days, subclass)
    smallest, wanted = smallest_population(solution), 2 * ENOUGH_PEOPLE / bottleneck(solution)

    def affordable(count: int) -> float:
        return max(_TOP_SHARE * budget / count - fixed, fixed) / each

    def runs_within(share: float, size: int) -> int:
        return int(np.clip(share * budget / (fixed + each * size), _FEWEST_RUNS, _MOST_RUNS))

    if system.graph is not None:
        sizes = [system.graph.nodes]
    elif agents is not None and agents < 2 * smallest:
        sizes = [agents]
    else:
        # Fewer, larger runs if that is what it takes to get past the epidemic's narrowest point.
        top = affordable(runs or _RUNS)
        top = max(top, min(_NARROWEST * wanted, affordable(runs or _FEWEST_RUNS)))
        fits = memory.available() / 4 / (memory.run_memory(system, 10**6, engine, False, 1) / 10**6)
        top = agents or _round(max(min(top, _LARGEST, fits), _NARROWEST * smallest))
        width = min(np.clip(top / wanted, _NARROWEST, _WIDEST), top / smallest)
        sizes = [*map(_round, np.geomspace(top / width, top, _RUNGS)[:-1]), top]
    counts = [runs_within(_LOWER_SHARE, size) for size in sizes[:-1]]
    if runs is not None:
        counts = [max(2 * runs if agents else min(n, 2 * runs), _FEWEST_RUNS) for n in counts]
    counts.append(runs or runs_within(_TOP_SHARE, sizes[-1]))
    cost = sum(count * (fixed + each * size) for count, size in zip(counts, sizes, strict=True))
    return Plan(tuple(sizes), tuple(counts), days, cost)
