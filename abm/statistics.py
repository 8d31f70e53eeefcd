"""What an ensemble says, with its sampling error."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import stdtrit

from abm.runs import STATISTICS, Job, Run, stream
from epispec.arrays import Floats
from meanfield import Solution

FEW = 10
"""Below about this many infected people, chance and not the ODE decides what happens."""
_RESAMPLES = 500
_PROMINENCE = 6
"""A wave must stand out by this many standard errors: noise alone spans about five in a year."""

Estimate = dict[str, float | None]


def _interval(mean: float, se: float, runs: int) -> Estimate:
    if runs < 2:
        return {"mean": mean, "se": None, "low": None, "high": None}
    half = float(stdtrit(runs - 1, 0.975)) * se
    return {"mean": mean, "se": se, "low": mean - half, "high": mean + half}


def estimate(values: Any) -> Estimate:
    """The mean over runs, its standard error and its 95% interval. One run has no error."""
    runs = len(values)
    se = float(np.std(values, ddof=1) / np.sqrt(runs)) if runs > 1 else 0.0
    return _interval(float(np.mean(values)), se, runs)


def _as_share(found: Estimate) -> Estimate:
    """An estimate of a share, with its interval held within [0, 1]."""
    return {key: value and min(max(value, 0.0), 1.0) for key, value in found.items()}


def peak_lift(curves: Floats, resampled: Floats) -> float:
    """How far noise can raise the peak of the mean, if it is as flat as the runs allow."""
    centre = curves.mean(axis=0)
    flattest = np.minimum(centre + 2 * resampled.std(axis=0), centre.max())
    return max(0.0, float((flattest + resampled - centre).max(axis=1).mean() - centre.max()))


def peak_of_mean(curves: Floats, seed: int) -> tuple[Estimate, Estimate]:
    """The height and day of the mean curve's peak, with errors by bootstrap over runs.

    Noise raises the maximum of a flat curve, so the height's interval reaches further down than up.
    """
    runs, mean = len(curves), curves.mean(axis=0)
    height, day = float(mean.max()), float(mean.argmax())
    if runs < 2:
        return _interval(height, 0.0, runs), _interval(day, 0.0, runs)
    rng = np.random.default_rng(stream(seed, STATISTICS))
    resampled = rng.multinomial(runs, np.full(runs, 1 / runs), _RESAMPLES) / runs @ curves
    widen, days = np.sqrt(runs / (runs - 1)), resampled.argmax(axis=1)
    low, high = np.quantile(days, [0.025, 0.975])
    peak = _interval(height, float(resampled.max(axis=1).std() * widen), runs)
    peak["low"] = (peak["low"] or 0.0) - peak_lift(curves, resampled)
    return peak, {
        "mean": day,
        "se": float(days.std() * widen),
        "low": float(min(low, day)),
        "high": float(max(high, day)),
    }


def count_waves(curve: Floats, noise: Floats | float) -> int:
    """The peaks that stand out from the valleys on both sides by more than their sampling noise.

    `noise` is the curve's standard error on each day. A curve that is still rising on its last day,
    or falls from its first, has a wave there.
    """
    margin = np.broadcast_to(_PROMINENCE * np.asarray(noise), curve.shape).tolist()
    waves, rising, turn, allowance = 0, True, 0.0, 0.0
    for value, room in zip(curve.tolist(), margin, strict=True):
        if value > turn if rising else value < turn:
            turn, allowance = value, room
        elif abs(value - turn) > (allowance if rising else room):
            waves, rising, turn, allowance = waves + rising, not rising, value, room
    return waves + (rising and turn > allowance)


def mean_curve_waves(curves: Floats, agents: int) -> int:
    """The number of waves in the mean of some runs' prevalence."""
    runs, mean = len(curves), curves.mean(axis=0)
    # Differences in timing widen the runs' spread without roughening their mean, so the spread is
    # used only up to twice the noise of counting.
    counting = np.sqrt(mean / agents)
    spread = curves.std(axis=0, ddof=1) if runs > 3 else counting
    return count_waves(mean, np.clip(spread, counting, 2 * counting) / np.sqrt(runs))


def extinct(runs: Sequence[Run], solution: Solution, agents: int) -> np.ndarray:
    """Which runs lost the infection by chance, while the ODE still had an epidemic to come.

    That is `FEW` infected people and a tenth of the ODE's peak, or in a very small population half
    of the peak. A run that simply sees the epidemic out is not extinct, and with imports none is.
    """
    to_come = np.maximum.accumulate(solution.infected[::-1])[::-1] * agents
    enough = min(max(FEW, to_come[0] / 10), to_come[0] / 2)
    lasting = not solution.system.scenario.disease.imports
    return np.array(
        [lasting and r.clear_from is not None and to_come[r.clear_from] >= enough for r in runs]
    )


def small_number_warnings(solution: Solution, agents: int) -> list[str]:
    """Warn where the ODE passes through so few people that real ones would lose the infection."""
    people = solution.infected * agents
    if solution.system.scenario.disease.imports:
        return []
    before, after = np.maximum.accumulate(people), np.maximum.accumulate(people[::-1])[::-1]
    troughs = np.flatnonzero((people < FEW) & (before > 1.5 * people) & (after > 1.5 * people))
    if not len(troughs):
        return []
    day = int(troughs[people[troughs].argmin()])
    return [
        f"The ODE falls to {people[day]:.2g} infected people out of {agents:,} on day {day} and "
        "then rises again. A population of this size will often have lost the infection, and "
        "have no later wave. Set disease.imports to let it come back from outside."
    ]


def describe(job: Job, runs: Sequence[Run], solution: Solution) -> dict[str, Any]:
    """The `agents` part of a summary."""
    curves = np.array([run.series.columns["infectious"][:, 0] for run in runs])
    attack = np.array([run.series.attack_rate for run in runs])
    peak, day = peak_of_mean(curves, job.seed)
    types = job.system.classes.types
    return {
        "agents": job.agents,
        "runs": len(runs),
        "seed": job.seed,
        "engine": job.engine,
        "extinct_runs": int(extinct(runs, solution, job.agents).sum()),
        "ended_runs": sum(run.clear_from is not None for run in runs),
        "attack_rate": _as_share(estimate(attack[:, 0])),
        "attack_rate_by_type": {
            name: _as_share(estimate(attack[:, n + 1])) for n, name in enumerate(types)
        },
        "peak_prevalence": _as_share(peak),
        "peak_day": day,
        "run_peak_prevalence": _as_share(estimate(curves.max(axis=1))),
        "waves": mean_curve_waves(curves, job.agents),
    }
