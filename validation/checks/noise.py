"""Check 3: the spread across runs is that of the linear-noise approximation."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtri

from epispec.arrays import Floats
from meanfield import Solution
from meanfield.limits.allowed_features import LINEAR_NOISE, first_unlisted
from meanfield.noise import linear_noise
from validation.ladder import EXPOSURE, PREVALENCE, Rung
from validation.verdicts import FAIL, INCONCLUSIVE, PASS, Check

_NEXT_ORDER = 1.05
"""Room, as a factor on the variance, for the terms that the approximation drops."""
_WIDEST = 0.35
"""The spread of prevalence, as a share of its level, up to which the noise is taken as linear."""
_MOST_STATES = 400
_MOST_DAYS = 400


def why_not(solution: Solution) -> str | None:
    """Why the approximation does not cover a scenario, or None if it does."""
    system = solution.system
    if solution.slides:
        return "Along a jump the drift has no derivative, so there is no linear-noise covariance."
    if system.scenario.triggered:
        return "Each run pulls its own triggers, and the linear-noise covariance leaves that out."
    if system.contacts.networked:
        return "The linear-noise covariance is for random matching."
    if system.classes.individual:
        return "The linear-noise covariance is for discrete types, and here traits vary."
    if system.choice.lag:
        return "With an information lag the process is not Markov in its current state."
    if system.initial.size > _MOST_STATES:
        return f"The covariance is integrated for at most {_MOST_STATES} types times stages."
    if feature := first_unlisted(system, LINEAR_NOISE):
        return f"The linear-noise covariance has not been worked out for {feature}."
    return None


def _variances(rung: Rung) -> Floats:
    """N times the predicted variance, by day and series. 0 where there is no prediction."""
    system = rung.reference.system
    names = [name for name in dict.fromkeys(name for _, name in rung.keys) if name != EXPOSURE]
    sums = np.array([system.stages.called(name) for name in names])
    by_name = linear_noise(system, rung.reference.forecast, len(rung.ode) - 1, sums)
    found = np.zeros(rung.ode.shape)
    for n, (group, name) in enumerate(rung.keys):
        if name != EXPOSURE:
            found[:, n] = by_name[:, system.classes.groups.index(group), names.index(name)]
    return found


def _linear(rung: Rung, sd: Floats) -> np.ndarray:
    """Where the approximation holds. That ends once runs stray far, as repeated waves make them."""
    normal, main = rung.gaussian(rung.ode, sd), rung.keys.index(PREVALENCE)
    astray = normal[:, main] & (sd[:, main] > _WIDEST * rung.ode[:, main])
    return normal & ~np.logical_or.accumulate(astray)[:, None]


def _ratio(rungs: Sequence[Rung], variances: Floats, series: int) -> tuple[float, float]:
    """Observed over predicted variance, and its degrees of freedom (Satterthwaite 1946)."""
    total = freedom = 0.0
    for rung in rungs:
        sd = np.sqrt(variances / rung.size)
        days = np.flatnonzero(_linear(rung, sd)[:, series])
        days = days[:: 1 + len(days) // _MOST_DAYS]
        scores = rung.agents[:, days, series] / sd[days, series]
        scores -= scores.mean(axis=0)
        lengths = np.linalg.norm(scores, axis=0)
        if len(days):
            units = scores / np.maximum(lengths, 1e-300)
            own = (len(scores) - 1) / max(np.mean((units.T @ units) ** 2), 1 / len(days))
            total, freedom = total + own * np.mean(lengths**2) / (len(scores) - 1), freedom + own
    return (total / freedom, freedom) if freedom else (np.nan, 0.0)


def check_noise(rungs: Sequence[Rung], alpha: float) -> Check:
    """Compare variances stage by stage, pooled over days and over `rungs`."""
    top, variances = rungs[-1], _variances(rungs[-1])
    ratios, freedom = np.array([_ratio(rungs, variances, n) for n in range(len(top.keys))]).T
    tested = np.flatnonzero(freedom)
    if not len(tested):
        return Check("noise", INCONCLUSIVE, "No stage holds enough people for normal theory.")
    ratios, freedom, tail = ratios[tested], freedom[tested], alpha / 2 / len(tested)
    low = chdtri(freedom, 1 - tail) / freedom / _NEXT_ORDER
    high = chdtri(freedom, tail) / freedom * _NEXT_ORDER
    excess = np.log(ratios + 1e-300) / np.log(np.where(ratios > 1, high, low))
    worst, labels = int(excess.argmax()), np.array(top.labels)[tested]
    main = top.keys.index(PREVALENCE)
    shown = main if main in tested else tested[0]
    columns = {"series": labels, "variance_ratio": ratios, "low": low, "high": high}
    each = pd.DataFrame(columns).to_dict("records")
    return Check(
        "noise",
        FAIL if excess.max() > 1 else PASS,
        f"Of {len(tested)} series, {labels[worst]} is furthest out. Its variance is "
        f"{ratios[worst]:.2f} times the prediction, where {low[worst]:.2f} to {high[worst]:.2f} is "
        "allowed.",
        {"low": low[worst], "high": high[worst], "false_alarm_rate": alpha},
        {"variance_ratio": ratios[worst], "sizes": [rung.size for rung in rungs], "series": each},
        pd.DataFrame(
            {
                "series": top.labels[shown],
                "day": np.arange(len(variances)),
                "predicted_sd": np.sqrt(variances[:, shown] / top.size),
                "observed_sd": top.agents[:, :, shown].std(axis=0, ddof=1),
            }
        ),
    )
