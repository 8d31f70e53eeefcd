"""Runs with a few bystanders in each band of degrees, and what those bystanders have faced."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.bystanders import Bystanders
from abm.ensemble import memory
from abm.ensemble.runs import Job, start_run
from abm.fast.driver import run_fast
from abm.population.people import Population
from abm.workers.delivery import Pulse
from abm.workers.tasks import Workers, gather
from epispec.arrays import Floats, Ints
from epispec.compiled import reading_columns as r
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from epispec.system.degrees import stratum_of
from epispec.system.network_people import degree_shares

_MOST_BANDS = 5
_EDGE_SHARE = 0.005
"""Bystanders have at most this share of the edges. They slow the epidemic by about as much."""

_MOST_READINGS = 600
_STEP = 0.3
"""Bystanders are read this often, as a part of the epidemic's fastest time scale."""


class Clock(NamedTuple):
    """The times of the readings, and the days for which each stands: none at the two ends."""

    times: Floats
    widths: Floats

    @classmethod
    def up_to(cls, system: System, last_day: float) -> "Clock":
        step = _STEP / system.fastest_rate
        last = min(last_day, system.foresight.horizon, _MOST_READINGS * step) * (1 - 1e-9)
        dates = [day for day in system.schedule.starts if day < last]
        ends = np.union1d(np.linspace(0, last, math.ceil(last / step) + 1), dates)
        times = np.concatenate([[0], (ends[1:] + ends[:-1]) / 2, [last]])
        return cls(times, np.pad(np.diff(ends), 1))


class Histories(NamedTuple):
    """By bystander."""

    runs: Ints
    bands: Ints
    degrees: Ints
    classes: Ints
    own: Floats
    """As in `Population`."""
    weights: Floats
    """The share of the population for whom each stands in their run."""
    notes: np.ndarray
    """As in `Bystanders`."""
    infections: Floats
    """The infections per person in their run."""


def band_starts(system: System) -> Ints:
    """The lowest degrees of a few bands, which have like parts of the people and the edges."""
    shares = degree_shares(system.contacts, system.types)
    degrees = np.flatnonzero(shares >= 1e-4 * shares.max())
    firsts = degrees[np.unique(stratum_of(degrees), return_index=True)[1]]
    if len(firsts) <= _MOST_BANDS:
        return firsts
    edges = shares * np.arange(len(shares))
    below = np.append(0, np.cumsum(shares + edges / edges.sum()))[firsts] / 2
    return firsts[np.unique((below * _MOST_BANDS).astype(int), return_index=True)[1]]


@dataclass(frozen=True, eq=False)
class Watch:
    """A job whose runs have bystanders, of whom there are at most `most` in a run."""

    job: Job
    clock: Clock
    starts: Ints
    most: int

    def _pick(self, population: Population, rng: np.random.Generator) -> tuple[Ints, Ints, Floats]:
        """Some susceptible people who look ahead, with their bands and their weights."""
        able = self.job.system.classes.looks_ahead[population.classes]
        able &= population.stages == SUSCEPTIBLE
        degrees = population.degrees
        bands = (self.starts.searchsorted(degrees, "right") - 1).clip(min=0)
        members = [np.flatnonzero(able & (bands == band)) for band in np.unique(bands[able])]
        edges = sum(degrees[own].mean() for own in members)
        bands_present = max(len(members), 1)
        count = min(_EDGE_SHARE * degrees.sum() / max(edges, 1), self.most / bands_present)
        count = max(count, 1 / bands_present)
        # In a small network only some bands get one, and each that does stands for more people.
        counts = [min(int(count + rng.random()), len(own)) for own in members]
        picked = [rng.choice(own, n, replace=False) for own, n in zip(members, counts, strict=True)]
        weights = [len(own) / min(count, len(own)) / len(population) for own in members]
        people = np.concatenate([np.zeros(0, np.int64), *picked])
        return people, bands[people], np.repeat(weights, counts)

    def run(self, number: int, pulse: Pulse) -> Histories:
        job, days = self.job, math.ceil(self.clock.times[-1])
        population, strata, seeds, chance = start_run(job, number)
        people, bands, weights = self._pick(population, chance)
        watched = Bystanders.among(len(population), people, self.clock.times)
        history = run_fast(
            job.system,
            job.forecast,
            population,
            strata,
            seeds,
            days=days,
            prices=False,
            pulse=lambda day: pulse(day / days),
            recorded=np.array([0, days]),
            bystanders=watched,
        )
        return Histories(
            runs=np.full(len(people), number),
            bands=bands,
            degrees=population.degrees[people],
            classes=population.classes[people].astype(np.int64),
            own=population.own[people] if population.own.size else np.zeros((len(people), 0)),
            weights=weights,
            notes=watched.notes,
            infections=np.full(len(people), history.record.readings[-1, :, r.INFECTIONS].sum()),
        )


def _one_run(watch: Watch, number: int, pulse: Pulse = lambda share: None) -> Histories:
    return watch.job.system.compiler.with_rule_checked(lambda: watch.run(number, pulse))


def collect(watch: Watch, runs: int, workers: Workers) -> Histories:
    fitting = workers.at_most(int(memory.available() / watch.job.memory))
    label = f"{runs:,} runs with bystanders"
    found = gather(_one_run, watch, range(runs), fitting, label=label, holds_gil=False)
    return Histories(*map(np.concatenate, zip(*found, strict=True)))
