"""Cheap extra runs of an epidemic's opening days, which sharpen the test of bias.

From few first cases, most of a run's distance from the ODE is a shift in time. It is fixed in the
first days, when a run has cost little. On those days the short runs and the full ones are pooled.
After them, the full runs are corrected for their luck by regression on prevalence at the end of the
opening (double sampling). An early bias shows in all runs, and a later one in the full runs.
"""

from dataclasses import replace

import numpy as np

from epispec.arrays import Floats
from validation.ladder import PREVALENCE, Rung


def with_openings(full: Rung, short: Rung) -> tuple[Rung, Floats]:
    """The full runs less their early luck, and the standard error of their mean."""
    days, main, runs = len(short.ode), full.keys.index(PREVALENCE), len(full.agents)
    every = np.concatenate([full.agents[:, :days], short.agents])
    own, last = full.agents[:, days - 1, main], every[:, -1, main]
    luck = own - own.mean()
    slopes = np.nan_to_num(np.tensordot(luck, full.agents, 1) / max(luck @ luck, 1e-300))
    corrected = full.agents - (own - last.mean())[:, None, None] * slopes
    rest = corrected.std(axis=0, ddof=1) / np.sqrt(runs) * (1 + 1 / runs)  # a slope was fitted too
    error = np.hypot(rest, slopes * last.std(ddof=1) / np.sqrt(len(last)))
    early = full.agents[:, :days]
    corrected[:, :days] = early - early.mean(axis=0) + every.mean(axis=0)
    error[:days] = every.std(axis=0, ddof=1) / np.sqrt(len(every))
    return replace(full, agents=corrected), np.nan_to_num(error)
