"""What a run costs, by a fixed model of the engines.

It reads no clock, so one seed gives one report on every machine.
"""

from typing import NamedTuple

import numpy as np

from abm.fast.shortcuts import Shortcuts
from abm.mesa_parts.shortcuts import allows_crowds
from abm.needs import needs_game
from abm.process import swaps_per_day
from epispec.compiled import reading_columns as r
from meanfield import Solution


class Cost(NamedTuple):
    """The core-seconds of one run: a fixed part, and a part for each agent."""

    fixed: float
    each: float

    def of(self, agents: float, runs: int = 1) -> float:
        return runs * (self.fixed + self.each * agents)


class _Work(NamedTuple):
    """What happens to the average person in a run, by the ODE."""

    infections: float
    changes: float
    """Of stage."""
    meetings: float
    """With anybody, while infectious, in normal life."""
    risky_meetings: float
    """Those of them that are with somebody at risk."""
    days_asked: float
    """In stages whose people choose or remember."""
    edge_changes: float
    """Swaps, tries to drop a link, and the starts and ends of replayed contacts."""


def _edge_changes(solution: Solution, days: int, days_infectious: float) -> float:
    system, contacts = solution.system, solution.system.contacts
    found = 0.0
    for place, rate in contacts.turnovers.items():
        found += days * swaps_per_day(rate, contacts.layers[place].expected_degree() / 2)
    for place, timed in contacts.replays.items():
        found += days * 2 * len(timed) / timed.period / contacts.graphs[place].nodes
    if system.dropping_layers:  # nearly every edge of a case is tried, or else dropped for good
        found += contacts.mean_degree * min(days_infectious, 1.0)
    return found


def _work(solution: Solution, days: int) -> _Work:
    system, record, table = solution.system, solution.record, solution.system.stages
    stages = record.stages[: days + 1].sum(axis=1)
    infections = record.readings[days, :, r.INFECTIONS].sum()
    rate = system.schedule.highest_transmission * sum(
        layer.weight for layer in system.contacts.layers
    )
    level = np.max(system.classes.traits.get("contact_level", 1.0))
    rate *= level**2 if system.contacts.networked else level
    changes = (
        infections
        + (
            stages
            @ (system.course.first_exits.sum(axis=2).max(axis=0) + table.rates.highest_influence)
        ).sum()
    )
    meetings = rate * stages @ table.infectiousness
    risky = meetings @ (stages @ (table.susceptibility > 0))
    asked = (stages @ ((table.groups >= 0) | system.memories.matter_in)).sum()
    edges = _edge_changes(solution, days, float((stages @ (table.infectiousness > 0)).sum()))
    return _Work(*map(float, (infections, changes, meetings.sum(), risky, asked, edges)))


def run_cost(solution: Solution, engine: str, days: int, subclass: bool = False) -> Cost:
    work = _work(solution, days)
    if engine == "mesa":
        return _in_mesa(solution, work, days, subclass)
    return _compiled(solution, work, days)


def _in_mesa(solution: Solution, work: _Work, days: int, subclass: bool) -> Cost:
    """The figures for each agent are microseconds."""
    system, short = solution.system, Shortcuts(solution.system)
    degree, steps, per_day = system.contacts.mean_degree, 1, 2e-4
    if system.memories:
        steps, per_day = 3, per_day + 6e-4
    per_change = 0.0
    if needs_game(system):
        per_change += 12
    if short.varies:
        per_change += 10
    if system.contacts.local or system.contacts.by_degree:
        per_change += degree
    each = 5 + 1.5 * work.meetings + 5 * work.risky_meetings + 4 * work.changes
    each += work.changes * per_change + 8 * work.edge_changes
    each += 0.25 * degree + 0.02 * days * degree + 0.02 * steps * work.days_asked
    fixed = 0.01 + days * per_day
    if subclass or not allows_crowds(system):
        each += days * 4 + work.days_asked * 5 * steps
    elif system.people_differ:
        each, fixed = each + 0.06 * steps * work.days_asked, fixed + 6e-4 * steps * days
    return Cost(fixed, 1e-6 * each)


def _per_event(short: Shortcuts, tight: bool) -> float:
    """Nanoseconds. `tight` says that few meetings need to ask the rule."""
    system = short.system
    if short.streaks:
        cost = 28 if tight else 38
        if short.varies:
            cost += 10
        return cost
    cost = 55 + 5 * (len(system.classes.mixing) + len(system.stages))
    if system.stages.declared and not short.interchangeable:
        cost += 60  # for finding the person who moves
    return cost


def _compiled(solution: Solution, work: _Work, days: int) -> Cost:
    """The figures for each agent are nanoseconds."""
    system, short = solution.system, Shortcuts(solution.system)
    classes, degree = system.classes, system.contacts.mean_degree
    tight = short.bounded_by_corners or short.choices_stand
    wasted = 0.1 * work.infections if tight else work.risky_meetings - work.infections
    each = 1 + work.changes * _per_event(short, tight) + 35 * wasted
    per_change = 0
    if needs_game(system):
        per_change += (10 if short.choices_stand else 30) * len(classes.mixing)
    if system.choice.lag:
        per_change += 100
    each += work.changes * per_change
    if system.contacts.networked:
        each += 45 * degree + 25 * work.meetings + 30 * work.changes + 60 * work.edge_changes
    if system.contacts.local:
        each += 25 * degree * work.changes
    elif system.contacts.by_degree:
        each += 10 * degree * work.changes
    if short.in_blocks:
        drawing_traits = 110 if classes.individual else 0
        each += drawing_traits + (1.2 + 0.9 * len(system.memories)) * work.days_asked
    elif not short.by_class:
        each += (25 + 40 * len(system.memories)) * work.days_asked
    slow = 40 if system.compiled_rule.warnings else 1
    return Cost(3e-3 + days * (2e-6 * len(classes) + 1e-5 * degree), 1e-9 * slow * each)
