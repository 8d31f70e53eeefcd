"""Learning a better way to act from some bystanders' histories, and trying it on the others'.

Somebody who deviates knows the day, their type and their degree, or under local information their
neighbours. In each such situation they correct the infection cost that the forecast gives them.
"""

from typing import NamedTuple

import numpy as np

from abm import bystanders as note
from epispec.arrays import Floats, ratio
from epispec.system import System
from epispec.system.degrees import STRATA, stratum_of
from epispec.system.forecast import Forecast
from validation.deviations.histories import Clock, Histories
from validation.deviations.losses import SHORTFALL, STAKES, VISITORS, Evaluator, Plan

_SPELLS, _SPELLS_BESIDE_NEIGHBOURS = 16, 6
"""The epidemic is cut into so many spells, each with a like part of the risk."""

_PENDING_CUTS = np.array([1, 2, 3, 5, 8, 12, 18, 32, 64])
_INFECTIOUS_CUTS = np.array([1, 2, 3, 5])
_MOST_COHORTS = 4

_ROUNDS, _STRIDE = 6, 0.8
_FEW = 10
"""A situation in which so few bystanders have been gets half of the correction that it suggests."""


class Losses(NamedTuple):
    """By bystander."""

    expected: Floats
    followed: Floats
    """The loss that they expect, and the one that they have on average if they keep to the rule."""
    deviating: Floats
    """That under the plan which was learned from other runs."""
    with_hindsight: Floats
    """That under the plan which was learned from their own and other runs."""


def _situations(system: System, clock: Clock, seen: Histories) -> tuple[np.ndarray, int]:
    """By bystander and time: their situation, numbered from 0. Also how many there can be."""
    spells = _SPELLS_BESIDE_NEIGHBOURS if system.contacts.local else _SPELLS
    risk = np.cumsum(seen.notes[..., note.PERCEIVED].sum(axis=0, dtype=float) * clock.widths)
    spell = (risk / (risk[-1] + 1e-300) * spells).astype(np.int32).clip(max=spells - 1)
    cohort = system.classes.cohort_of[seen.classes, None].clip(max=_MOST_COHORTS - 1)
    known, kinds = stratum_of(seen.degrees)[:, None], len(STRATA)
    if system.contacts.local:
        # Where pending neighbours are not counted, the rest of one's neighbours stand in for them.
        infectious, pending = (
            seen.notes[..., n].astype(np.int32) for n in (note.INFECTIOUS, note.PENDING)
        )
        pending = pending if pending.any() else seen.degrees[:, None] - infectious
        bands = len(_INFECTIOUS_CUTS) + 1
        known = _band(_PENDING_CUTS, pending) * bands + _band(_INFECTIOUS_CUTS, infectious)
        kinds = (len(_PENDING_CUTS) + 1) * bands
    numbered = (cohort * kinds + known).astype(np.int32) * spells + spell
    return numbered, _MOST_COHORTS * kinds * spells


def _band(cuts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return cuts.searchsorted(np.arange(cuts[-1] + 1), "right").take(counts, mode="clip")


def losses_of(system: System, forecast: Forecast, clock: Clock, seen: Histories) -> Losses:
    """Odd and even runs each learn a plan, by improving on their last, and then try the other's."""
    evaluator = Evaluator(system, forecast, clock, seen)
    situations, count = _situations(system, clock, seen)
    situations += (seen.runs[:, None] % 2 * count).astype(np.int32)
    corrections = np.zeros(2 * count)
    followed = latest = evaluator.outcome(Plan(situations, corrections))
    for _ in range(_ROUNDS):
        sums = latest.sums
        wanted = np.nan_to_num(ratio(sums[:, SHORTFALL], sums[:, STAKES]), posinf=0, neginf=0)
        wanted *= sums[:, VISITORS] / (sums[:, VISITORS] + _FEW)
        corrections = corrections + _STRIDE * (wanted - corrections)
        latest = evaluator.outcome(Plan(situations, corrections))
    swapped = evaluator.outcome(Plan(situations, np.roll(corrections, count)))
    return Losses(evaluator.expected(followed), followed.losses, swapped.losses, latest.losses)
