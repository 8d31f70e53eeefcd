"""When the ODE pulls its triggers. With those days known, it is solved like any other."""

import math
from itertools import pairwise

import numpy as np
from scipy.integrate import DenseOutput

from epispec.arrays import Floats
from epispec.errors import InputError
from epispec.system.schedule import Schedule
from epispec.system.triggers import Timeline
from meanfield.integrate import Past, solver_steps, solving
from meanfield.limits.well_mixed import WellMixed

_LOOKS = 8
"""The tests are looked at this many times in each of the solver's steps, and in each day."""
_BRIEF, _MOST_BRIEF = 1e-4, 20
"""So many spells of less than so many days mean that a policy switches without end."""


def _seen_by_triggers(limit: WellMixed, state: Floats) -> Floats:
    shares = limit.rows(state)[0, :, : limit.stages].sum(axis=0).clip(min=0)
    return np.append(shares, state[math.prod(limit.shape) : limit.size])


def _first_pull(limit: WellMixed, timeline: Timeline, step: DenseOutput) -> float | None:
    def state_on(day: float) -> Floats:
        return _seen_by_triggers(limit, step(day))

    looks = _LOOKS * math.ceil(step.t_max - step.t_min)
    for before, after in pairwise(np.linspace(step.t_min, step.t_max, looks + 1).tolist()):
        if timeline.is_pulled(after, state_on(after)):
            return timeline.first_pull(before, after, state_on)
    return None


def _check_pace(timeline: Timeline) -> None:
    brief = [spell for spell in timeline.spells if spell.end - spell.start < _BRIEF]
    if len(brief) > _MOST_BRIEF:
        raise InputError(
            f"From day {brief[0].start:.4g}, policies.{brief[0].policy} starts and ends again and "
            "again, since it ends as soon as it has begun. Leave a gap between its two thresholds, "
            'as in when = "infectious > 0.02" and until = "infectious < 0.015".'
        )


def triggered_schedule(limit: WellMixed, days: int) -> Schedule | None:
    """The timetable that the ODE's own course brings about, if policies have triggers."""
    system, day, state = limit.system, 0.0, limit.start()
    timeline, past = Timeline(system, system.initial.sum(axis=0), 1.0), Past(state, system.lag)

    def rates(day: float, now: Floats) -> Floats:
        return limit.rates(day, now, past.seen(day) if system.lag else now)

    with solving():
        while day < days:
            limit.apply(timeline.levers)
            start, day = day, min(timeline.levers.span[1], float(days))
            for step, reached in solver_steps(limit, rates, state, start, day):
                pulled = _first_pull(limit, timeline, step)
                past.add(step, pulled or step.t_max)
                state = step(pulled) if pulled else reached
                if pulled:
                    day = pulled
                    break
            timeline.settle(day, _seen_by_triggers(limit, state))
            _check_pace(timeline)
    return timeline.schedule()
