"""A bystander's expected loss along their history, if they acted on another infection cost.

With `s` and `i` their chances of being susceptible and infected unawares, and `r` their true risk,

    loss = integral of exp(-rho t) [(s + i) cost(x) + E (x r + unavoidable) s].

The same pass finds the cost at which each choice would have been the best, given the later ones.
None of this uses the equations from which the agents' forecast came.
"""

import math
from typing import NamedTuple

import numpy as np

from abm import bystanders as note
from epispec.arrays import Floats, Ints
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices
from epispec.compiled.choices import call, decide
from epispec.compiled.jit import by_reference, compiled, inlined
from epispec.compiled.row_code import work_out
from epispec.system import System
from epispec.system.chooser import Chooser
from epispec.system.forecast import Forecast
from validation.deviations.histories import Clock, Histories

SHORTFALL, STAKES, VISITORS = range(3)
"""Sums by situation: the true cost of exposure less the one acted on, what a whole long-run cost
would make of the risk perceived, and the number of people who came there."""


class _Setting(NamedTuple):
    """What bystanders share. The policies are by time and class."""

    times: Floats
    widths: Floats
    cost_factor: Floats
    cap: Floats
    columns: Ints
    """Those of the traits that vary, in a rule's row."""
    recovery: float
    """The rate at which somebody who is infected unawares recovers, or 0 if people always know."""


class _People(NamedTuple):
    """By bystander."""

    classes: Ints
    own: Floats
    notes: np.ndarray
    long_run: Floats
    discount_rate: Floats
    last_loss: Floats
    """The loss that they expect after the last reading, besides any while infected unawares."""


class Plan(NamedTuple):
    """A way of acting otherwise."""

    situations: np.ndarray
    """By bystander and time: what they know, as one number."""
    corrections: Floats
    """By situation: what they add to the infection cost, as a share of their long-run cost."""


class Outcome(NamedTuple):
    losses: Floats
    while_ill: Floats
    """By bystander: the expected loss on day 0, and that of somebody infected unawares."""
    sums: Floats
    """By situation."""


@inlined
def _decayed(rate: float, days: float) -> tuple[float, float]:
    """What is left after some days at a rate of decay, and its integral over those days."""
    if rate * days < 1e-9:
        return 1.0, days
    lost = -math.expm1(-rate * days)
    return 1 - lost, lost / rate


@inlined
def _act(
    choices: Choices, row: Floats, setting: _Setting, c: int, t: int, notes: Floats, extra: float
) -> tuple[float, float]:
    """The exposure and its cost, for somebody who adds `extra` to the infection cost."""
    row[col.DAY], row[col.FATIGUE] = setting.times[t], notes[note.FATIGUE]
    row[col.COST_FACTOR], row[col.CAP] = setting.cost_factor[t, c], setting.cap[t, c]
    row[col.FORECAST_RATIO], row[col.FORECAST_SHIFT] = 0.0, notes[note.INFECTION_COST] + extra
    row[col.IMPORTED_RISK], row[col.BELIEF] = notes[note.PERCEIVED], notes[note.BELIEF]
    row[col.INFECTIOUS_NEIGHBOURS] = notes[note.INFECTIOUS]
    work_out(row)
    exposure = decide(choices, row)
    return exposure, call(choices, choices.code.cost, row)


@compiled
def _evaluate(
    by_value: Choices, setting: _Setting, people: _People, plan: Plan, out: Outcome
) -> None:
    choices, count = by_reference(by_value), len(setting.times)
    hazards, costs = np.empty(count), np.empty(count)
    healthy, unaware = np.empty(count), np.empty(count)
    last_visitor = np.full(len(plan.corrections), -1)
    for n in range(len(people.classes)):
        c, long_run, rho = people.classes[n], people.long_run[n], people.discount_rate[n]
        row, notes, situations = choices.rows[c], people.notes[n], plan.situations[n]
        for k in range(len(setting.columns)):
            row[setting.columns[k]] = people.own[n, k]

        # Forward: the choices, and the discounted chances of being there to make them.
        s, i, stop = 1.0, 0.0, 0
        while stop < count and notes[stop, note.PRESENT]:
            t, stop = stop, stop + 1
            extra = long_run * plan.corrections[situations[t]]
            exposure, costs[t] = _act(choices, row, setting, c, t, notes[t], extra)
            hazards[t] = exposure * notes[t, note.AVOIDABLE] + notes[t, note.UNAVOIDABLE]
            left, days = _decayed(rho + hazards[t], setting.widths[t])
            healthy[t], unaware[t] = s * days, 0.0
            if setting.recovery:
                still, ill_days = _decayed(rho + setting.recovery, setting.widths[t])
                caught = hazards[t] * healthy[t]
                unaware[t] = (i + caught / 2) * ill_days
                i = i * still + caught * math.sqrt(still)
            s *= left

        # Backward: the losses to come, and what an infection would really have cost.
        ill = costs[stop - 1] / (rho + setting.recovery) if setting.recovery and stop else 0.0
        loss = people.last_loss[n] + ill if stop == count else 0.0
        for t in range(stop - 1, -1, -1):
            later, ill_later = loss, ill
            if setting.recovery:
                still, ill_days = _decayed(rho + setting.recovery, setting.widths[t])
                ill = ill * still + costs[t] * ill_days
            stake = long_run + (ill + ill_later) / 2
            left, days = _decayed(rho + hazards[t], setting.widths[t])
            loss = loss * left + (costs[t] + hazards[t] * stake) * days
            true = healthy[t] * notes[t, note.AVOIDABLE] * (stake - (loss + later) / 2)
            seen = (healthy[t] + unaware[t]) * notes[t, note.BELIEF] * notes[t, note.PERCEIVED]
            sums = out.sums[situations[t]]
            sums[SHORTFALL] += true - seen * notes[t, note.INFECTION_COST]
            sums[STAKES] += seen * long_run
            if seen > 0 and last_visitor[situations[t]] != n:
                sums[VISITORS], last_visitor[situations[t]] = sums[VISITORS] + 1, n
        out.losses[n], out.while_ill[n] = loss, ill


class Evaluator:
    """The losses of one ensemble's bystanders, who have held this `forecast`."""

    def __init__(self, system: System, forecast: Forecast, clock: Clock, seen: Histories) -> None:
        classes, self._chooser = system.classes, Chooser(system)
        in_force = [system.schedule.at(day) for day in clock.times]
        self._setting = _Setting(
            *clock,
            cost_factor=np.array([each.cost_factor for each in in_force]),
            cap=np.array([each.exposure_cap[:, 0] for each in in_force]),
            columns=np.array([system.compiled_rule.columns[k] for k in classes.varying], np.int64),
            recovery=float(1 / system.stages.stay.sum()) if system.stages.two_sided else 0.0,
        )
        own = {key: values[seen.classes] for key, values in classes.traits.items()}
        own |= {key: seen.own[:, n].copy() for n, key in enumerate(classes.varying)}
        long_run = own["infection_cost"]
        foreseen = long_run[:, None] - seen.notes[:, [0, -1], note.INFECTION_COST]
        if forecast.losses is not None:
            scale = long_run / np.maximum(classes.traits["infection_cost"][seen.classes], 1e-300)
            foreseen = forecast.losses.at(clock.times[[0, -1]]).T[seen.classes] * scale[:, None]
        self._first_loss, last_loss = foreseen[:, 0], foreseen[:, 1].copy()
        self._people = _People(
            seen.classes, seen.own, seen.notes, long_run, own["discount_rate"], last_loss
        )

    def outcome(self, plan: Plan) -> Outcome:
        count = len(plan.situations)
        out = Outcome(np.zeros(count), np.zeros(count), np.zeros((len(plan.corrections), 3)))
        _evaluate(self._chooser.choices, self._setting, self._people, plan, out)
        self._chooser.check()
        return out

    def expected(self, followed: Outcome) -> Floats:
        """By bystander: the loss that their forecast told them to expect on day 0."""
        return self._first_loss + followed.while_ill
