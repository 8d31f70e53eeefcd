"""The linear-noise approximation (van Kampen 1981): how far finite populations stray."""

import numpy as np
from scipy.linalg import expm

from epispec.arrays import Floats, Ints
from epispec.compiled import reading_columns as r
from epispec.system import System
from epispec.system.forecast import Forecast
from epispec.system.record import Record
from meanfield.integrate import integrate
from meanfield.limits.equations import FATIGUE, INFECTIONS
from meanfield.limits.well_mixed import WellMixed


def _linearised(limit: WellMixed, day: float, state: Floats, moving: Ints) -> tuple[Floats, Floats]:
    """The Jacobian `J` of the drift and the covariance `B` of the jumps, over what is `moving`."""
    table = limit.system.stages
    prevalence = limit.spread(table.infected) @ state
    steps = 1e-6 * (np.abs(state[moving]) + prevalence) + 1e-30
    fatigue = moving % limit.shape[1] == limit.shape[1] + FATIGUE
    steps[fatigue] += 1e-6
    states = np.zeros((len(moving) + 1, len(limit.start())))
    states[:, : limit.size] = state
    states[np.arange(len(moving)), moving] += steps
    rates = limit.evaluate(limit.chooser, np.full(len(states), day), states, states)[0][:, moving]
    last = limit.flows  # the last state is the one that was not moved
    flows = last.stages[..., None] * last.moves + last.infections[..., None] * last.on_infection
    jumps = np.zeros((limit.size, limit.size))
    for c, flow in enumerate(flows):
        block = slice(c * limit.shape[1], c * limit.shape[1] + len(table))
        jumps[block, block] = np.diag(flow.sum(axis=0) + flow.sum(axis=1)) - flow - flow.T
    return (rates[:-1] - rates[-1]).T / steps, jumps[np.ix_(moving, moving)]


def linear_noise(system: System, forecast: Forecast | None, days: int) -> Floats:
    """N times the variance of each stage's share, by day, group and stage.

    It integrates ``C' = J C + C J^T + B`` along the ODE from ``C = 0``. Fatigue has no noise of its
    own, but carries that of prevalence. It holds for random matching among discrete types, no lag.
    """
    limit, classes, table = WellMixed(system, forecast), system.classes, system.stages
    fastest = max(table.exits.max(), system.schedule.highest_transmission)
    per_day = int(np.clip(np.ceil(fastest / 0.15), 1, 2 if len(classes) > 20 else 20))
    ticks = np.arange(days * per_day + 1) / per_day
    spans = list(system.schedule.spans(days))
    ends = [np.unique([a, *ticks[(ticks > a) & (ticks < b)], b]) for a, b, _ in spans]
    middles = [(times[1:] + times[:-1]) / 2 for times in ends]
    path = integrate(limit, days, middles)
    rows = np.zeros((len(path.stages), *limit.shape))
    rows[..., :INFECTIONS] = path.stages
    rows[..., FATIGUE] = np.nan_to_num(Record(path.stages, path.readings).mean(r.FATIGUE))
    used = np.zeros(limit.shape, bool)
    used[:, :INFECTIONS], used[:, FATIGUE] = True, system.tires
    moving = np.flatnonzero(used)
    each = np.eye(limit.size)[moving].reshape(-1, *limit.shape)[..., :INFECTIONS]
    sizes = classes.total(system.initial.sum(axis=1)[None])
    observe = (classes.total(each) / sizes[..., None]).reshape(len(moving), -1)
    covariance = np.zeros((len(moving), len(moving)))
    variances = np.zeros((days + 1, len(classes.groups), len(table)))
    states = iter(rows.reshape(len(rows), -1))
    for (_, _, levers), times in zip(spans, ends, strict=True):
        limit.apply(levers)
        for start, end in zip(times[:-1], times[1:], strict=True):
            jacobian, jumps = _linearised(limit, (start + end) / 2, next(states), moving)
            half = expm(jacobian * (end - start) / 2)
            covariance = half @ (half @ covariance @ half.T + (end - start) * jumps) @ half.T
            if end.is_integer():
                variances[int(end)].flat = (observe * (covariance @ observe)).sum(axis=0)
    return variances.clip(min=0)
