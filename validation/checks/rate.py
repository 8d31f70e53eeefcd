"""Check 1: single runs approach the ODE as one over the root of the population."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from abm.ensemble.intervals import resampling_weights
from epispec.arrays import Floats
from validation.ladder import PREVALENCE, Rung
from validation.verdicts import FAIL, INCONCLUSIVE, PASS, Check, not_applicable

_RESAMPLES = 2000
_NEXT_ORDER = 0.04
"""Room for the O(1/N) term, which bends the line where the smallest size has few first cases."""


@dataclass(frozen=True)
class Slopes:
    """For each series, the slope of a log mean against log population size."""

    slope: Floats
    se: Floats
    low: Floats
    high: Floats
    """With `low`, the 95% bootstrap interval."""


def fit_slopes(sizes: Sequence[int], values: Sequence[Floats], rng: np.random.Generator) -> Slopes:
    """Fit the means of `values`, each by run and series, weighting the sizes by their runs."""
    counts = np.array([len(part) for part in values], float)
    x = np.log(sizes) - np.average(np.log(sizes), weights=counts)
    weights = counts * x / (counts @ x**2)
    means = np.array([part.mean(axis=0) for part in values])
    resampled = np.zeros((_RESAMPLES, means.shape[1]))
    for weight, part in zip(weights, values, strict=True):
        shares = resampling_weights(len(part), _RESAMPLES, rng)
        resampled += weight * np.log(shares @ part + 1e-300)
    # The relative spread is the same at every size if the law holds, so all sizes estimate it.
    relative = np.concatenate([part / mean for part, mean in zip(values, means, strict=True)])
    se = relative.std(axis=0, ddof=len(values)) * np.sqrt((weights**2 / counts).sum())
    low, high = np.quantile(resampled, [0.025, 0.975], axis=0)
    return Slopes(weights @ np.log(means), se, low, high)


def check_rate(rungs: Sequence[Rung], alpha: float, rng: np.random.Generator) -> Check:
    """Fit the RMS distance of single runs from the ODE, for every series that moves."""
    top = rungs[-1]
    squares = [np.nanmean((rung.agents - rung.ode) ** 2, axis=1) for rung in rungs]
    # A series that only follows the timetable, or that stays at a corner, has no noise to shrink.
    noisy = np.all([(np.sqrt(part) > 1e-7).mean(axis=0) > 0.9 for part in squares], axis=0)
    moving = (np.nanmax(top.ode, axis=0) - np.nanmin(top.ode, axis=0) > 1e-9) & noisy
    if not moving.any():
        return not_applicable("rate", "Every series is constant.")
    sizes, labels = [rung.size for rung in rungs], np.array(top.labels)[moving]
    fit = fit_slopes(sizes, [part[:, moving] for part in squares], rng)
    slopes, low, high = fit.slope / 2, fit.low / 2, fit.high / 2
    critical = -ndtri(alpha / 2 / moving.sum())
    allowed = critical * fit.se / 2 + _NEXT_ORDER
    worst = int((np.abs(slopes + 0.5) / allowed).argmax())
    main = int(moving[: top.keys.index(PREVALENCE)].sum())
    finding = (
        f"The slope is {slopes[main]:.2f} for {labels[main]} (95% interval: {low[main]:.2f} to "
        f"{high[main]:.2f}). Of {len(labels)} series, {labels[worst]} is furthest out, "
        f"with {slopes[worst]:.2f} where -0.5 ± {allowed[worst]:.2f} is allowed."
    )
    verdict = FAIL if abs(slopes[worst] + 0.5) > allowed[worst] else PASS
    if verdict == PASS and allowed[main] > 0.4:
        verdict, finding = INCONCLUSIVE, f"{finding} That could not tell convergence from none."
    rms = np.sqrt([part[:, moving].mean(axis=0) for part in squares])
    threshold = {"slope": -0.5, "standard_errors": critical, "plus": _NEXT_ORDER}
    each = pd.DataFrame({"series": labels, "slope": slopes, "low": low, "high": high})
    by_size = {"series": np.tile(labels, len(sizes)), "agents": np.repeat(sizes, len(labels))}
    return Check(
        "rate",
        verdict,
        finding,
        threshold | {"false_alarm_rate": alpha},
        {
            "slope": slopes[main],
            "slope_interval": [low[main], high[main]],
            "series": each.assign(allowed=allowed).to_dict("records"),
            "left_out_as_constant": np.array(top.labels)[~moving],
        },
        pd.DataFrame(by_size).assign(rms=rms.ravel()),
    )
