"""Check 2: at the largest size, the ensemble mean lies within a simultaneous band of the ODE."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from epispec.arrays import Floats
from validation.ladder import PREVALENCE, Rung
from validation.openings import with_openings
from validation.verdicts import FAIL, PASS, Check, more_time, verdict_of

_NUMERICAL = 5e-4
"""Room, as a share of a series' range, for fatigue's time grid and the ODE's trait classes."""
_CORNER = 0.4
"""Exposure has corners, at which noise of spread s moves its mean by up to s / sqrt(2 pi)."""
_POWER = 0.84
"""The standard errors by which a bias must clear the band to be caught four times in five."""
_PLAIN_GAP = 100
"""A gap of this many people is tested even where the counts are too small for normal theory."""
_MOST_POINTS, _FEWEST_TO_FLIP = 6000, 20


def simultaneous_t(residuals: Floats, alpha: float, rng: np.random.Generator) -> float:
    """The value that the largest |t| over all columns exceeds with chance `alpha`.

    It flips the signs of whole runs, and so allows for the correlation between days and series.
    Few runs have too few patterns of signs, and get Bonferroni's bound instead.
    """
    runs = len(residuals)
    if runs < _FEWEST_TO_FLIP:
        return -float(stdtrit(runs - 1, alpha / 2 / max(1, residuals.shape[1])))
    residuals = residuals[:, :: 1 + residuals.shape[1] // _MOST_POINTS]
    units = (residuals / np.linalg.norm(residuals, axis=0)).astype(np.float32)
    signs, batches = np.array([-1, 1], np.float32), range(int(np.ceil(0.015 / alpha)))
    largest = [np.abs(rng.choice(signs, (1000, runs)) @ units).max(1, initial=0) for _ in batches]
    top = min(float(np.quantile(np.concatenate(largest), 1 - alpha)), np.sqrt(runs) * (1 - 1e-6))
    return top * np.sqrt((runs - 1) / (runs - top**2))


class Moments(NamedTuple):
    """By day and series: the mean's gap from the ODE, the runs' spread, and the standard error."""

    gap: Floats
    sd: Floats
    se: Floats


def moments(rung: Rung) -> Moments:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # exposure, where nobody is susceptible
        gap, sd = np.nanmean(rung.agents, axis=0) - rung.ode, np.nanstd(rung.agents, axis=0, ddof=1)
    sd = np.nan_to_num(sd)
    return Moments(np.nan_to_num(gap), sd, sd / np.sqrt(len(rung.agents)))


def _sharpened(rung: Rung) -> tuple[Rung, Moments]:
    """The runs and their mean, corrected by any openings. The spread is that of the plain runs."""
    plain = moments(rung)
    if rung.openings is None:
        return rung, plain
    corrected, se = with_openings(rung, rung.openings)
    return corrected, Moments(moments(corrected).gap, plain.sd, se)


def numerical_room(ode: Floats) -> Floats:
    return _NUMERICAL * (np.nanmax(ode, axis=0) - np.nanmin(ode, axis=0))


def detectable_bias(band: Floats, se: Floats, shrink: float, peak: float) -> float:
    """The smallest bias, over the peak, that is caught four times in five on the worst day.

    A bias that does not shrink with size would in part be taken for the O(1/N) term.
    """
    return float((band + _POWER * se).max(initial=0) / (1 - shrink) / peak)


def _band(
    top: Rung, found: Moments, tested: np.ndarray, alpha: float, rng: np.random.Generator
) -> tuple[Floats, float]:
    """The band's half-width without the O(1/N) term, and the standard errors in it."""
    (gap, sd, se), runs = found, np.full((len(top.ode), 1), len(top.agents))
    if top.openings is not None:
        runs[: len(top.openings.ode)] += len(top.openings.agents)
    normal = tested & np.where(top.is_exposure, sd > 1e-9, top.gaussian(top.ode + gap, sd))
    critical = simultaneous_t((top.agents - top.ode - gap)[:, normal], alpha, rng)
    band = -stdtrit(runs - 1, stdtr(len(top.agents) - 1, -critical)) * se
    band += np.where(top.is_exposure, _CORNER * sd + 1e-6, ~normal * _PLAIN_GAP / top.people)
    return band + numerical_room(top.ode), critical


def _runs_in_words(top: Rung) -> str:
    words = f"The mean of {len(top.agents)} runs of {top.size:,}"
    if (openings := top.openings) is None:
        return words
    return f"{words} (with {len(openings.agents)} more that stop on day {openings.job.days})"


def check_bias(
    rungs: Sequence[Rung],
    alpha: float,
    tolerance: float,
    rng: np.random.Generator,
) -> Check:
    """`tolerance` is the bias in prevalence, as a share of its peak, that must be detectable."""
    (top, found), small = _sharpened(rungs[-1]), _sharpened(rungs[0])[1]
    main, in_step, (gap, _, se) = top.keys.index(PREVALENCE), top.in_step, found
    if top.openings is not None:
        in_step[: len(top.openings.ode)] &= top.openings.in_step
    tested = np.isfinite(top.agents).all(axis=0) & np.isfinite(top.ode) & in_step[:, None]
    band, critical = _band(top, found, tested, alpha, rng)
    shrink = rungs[0].size / top.size if len(rungs) > 1 else 0.0
    band += shrink * (np.abs(small.gap) + small.se)  # the O(1/N) term
    band[0, main] = numerical_room(top.ode)[main] + 1e-12  # both start from the same counts
    excess = np.where(tested, np.abs(gap) / np.maximum(band, 1e-300), 0)
    day, series = np.unravel_index(excess.argmax(), excess.shape)
    ode = top.ode[:, main]
    mean, peak = ode + gap[:, main], ode.max()
    detectable = detectable_bias(band[in_step, main], se[in_step, main], shrink, peak)
    largest = float(gap[np.abs(gap[:, main]).argmax(), main] / peak)
    attack = np.array([run.series.attack_rate[0] for run in top.runs])
    verdict = verdict_of(fails=excess.max() > 1, has_power=detectable <= tolerance)
    finding = _runs_in_words(top)
    if verdict == FAIL:
        finding += (
            f" leaves the band: {top.labels[series]} on day {day} is {excess.max():.1f} times as "
            f"far out as allowed. Prevalence is off by up to {largest:+.1%} of the peak."
        )
    else:
        finding += f" stays in the band. A bias of {detectable:.2%} of the peak would have shown"
        finding += "." if verdict == PASS else f", but not one of {tolerance:.2%}. {more_time()}"
    if left_out := int((~in_step).sum()):
        finding += (
            f" The {left_out} days on which only some runs had pulled a trigger are left out."
        )
    return Check(
        "bias",
        verdict,
        finding,
        {
            "band_used": 1.0,
            "standard_errors": critical,
            "detectable_bias": tolerance,
            "false_alarm_rate": alpha,
        },
        {
            "band_used": excess.max(),
            "worst_series": top.labels[series],
            "worst_day": day,
            "detectable_bias": detectable,
            "largest_prevalence_gap": largest,
            "attack_rate_gap": attack.mean() - top.reference.attack_rate,
            "attack_rate_gap_se": attack.std(ddof=1) / np.sqrt(len(attack)),
        },
        pd.DataFrame(
            {
                "day": range(len(ode)),
                "ode": ode,
                "agents": mean,
                "band": np.where(in_step, band[:, main], np.nan),
            }
        ),
    )
