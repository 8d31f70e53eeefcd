"""Which runs lost the infection by chance, with an epidemic still to come.

A run that simply sees the epidemic out is not extinct, and with imports none is. What was still to
come is read from the ODE if that is the runs' limit, and otherwise from the other runs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from abm.ensemble.peaks import count_peaks
from abm.ensemble.runs import Job, Run
from epispec.arrays import Floats
from meanfield import Solution

FEW = 10
"""Below about this many infected people, chance and not the ODE decides what happens."""
_MINOR = 0.1
"""An outbreak that infects this share of people took off, however small the population."""
_FAR_LARGER = 4
"""An outbreak was minor if another run had so many times its infections."""
_LATER_WAVE = 0.25
"""A run missed a wave if another had more waves, and more infections by this share."""
_DEEP_TROUGH = 0.9
"""Between such waves, the number infected falls by this share of either's height."""
_WEEK = 7


class Fate(NamedTuple):
    """What one run shows by itself."""

    extinct: bool
    """Whether it is extinct, whatever the other runs did."""
    doubtful: bool
    """Whether it has ended, and the other runs are to judge if it did so early."""
    infections: int
    """With the initial cases and with repeat infections."""
    waves: int
    """Only those that are parted by a trough in which the infection could have been lost."""


def extinct(job: Job, runs: Sequence[Run], solution: Solution) -> np.ndarray:
    """By run: whether it is extinct."""
    return judged_together([fate_of(job, run, solution) for run in runs])


def _deep_waves(job: Job, infected: Floats) -> int:
    """A weekend in a record of contacts is no trough, so there the mean of a week is taken."""
    if job.system.contacts.replays:
        infected = np.convolve(infected, np.full(_WEEK, 1 / _WEEK), "same")
    return max(1, count_peaks(infected, np.maximum(_DEEP_TROUGH * infected, 2 * FEW)))


def fate_of(job: Job, run: Run, solution: Solution) -> Fate:
    infected = np.rint(job.agents * run.series.stages[:, 0] @ job.system.stages.infected)
    infections = round(job.agents * run.series.infections[0])
    waves = _deep_waves(job, infected)
    if run.clear_from is None or solution.system.course.reseeded:
        return Fate(False, False, infections, waves)
    early = _ode_has_more(solution, run.clear_from, job.agents)
    if solution.is_limit and job.person is None:
        return Fate(early, False, infections, waves)
    took_off = infected.max() >= FEW or infections - infected[0] >= _MINOR * job.agents
    return Fate(early and not took_off, True, infections, waves)


def _ode_has_more(solution: Solution, day: int, agents: int) -> bool:
    """Whether the ODE still has an epidemic to come.

    That is `FEW` infected people and a tenth of its peak, or in a very small population half of
    the peak.
    """
    to_come = solution.peak_to_come * agents
    return bool(to_come[day] >= min(max(FEW, to_come[0] / 10), to_come[0] / 2))


def judged_together(fates: Sequence[Fate]) -> np.ndarray:
    """By run: whether it is extinct by itself, or beside the others."""
    lost, doubtful, infections, waves = map(np.array, zip(*fates, strict=True))
    minor = infections.max() >= np.maximum(_FAR_LARGER * infections, infections + FEW)
    with_more_waves = {n: infections[waves > n].max(initial=0) for n in set(waves)}
    missed = np.array([with_more_waves[n] for n in waves]) - infections
    missed_a_wave = missed >= np.maximum(_LATER_WAVE * infections, FEW)
    return lost | (doubtful & (minor | missed_a_wave))
