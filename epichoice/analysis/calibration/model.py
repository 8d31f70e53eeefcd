"""The counts that a scenario predicts: its ODE's infections and deaths, as they are reported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import gammainc

from epichoice.analysis.calibration.reporting import REPORTING, REPORTING_KEYS
from epichoice.analysis.free_keys import Unknown
from epichoice.analysis.solving import Resolve
from epispec.arrays import Floats
from epispec.errors import InputError, SolverError
from epispec.scenario import Scenario, change
from epispec.system import System
from meanfield.counts import daily_counts
from meanfield.limits.networks import why_no_limit

_DELAY_SHAPE = 4
"""A delay has a gamma distribution whose standard deviation is half its mean."""
_MOST_KEPT = 4096
"""Solved ODEs are kept, since a change of a reporting key needs no new one."""


def delay_weights(mean: float, days: int) -> Floats:
    """The chance that something which happens during a day is reported so many days later.

    With `D` the delay, it is the second difference of ``E max(0, k - D)`` in `k`.
    """
    lags, scale = np.arange(-1.0, days + 1).clip(min=0), max(mean, 1e-12) / _DELAY_SHAPE
    waited = lags * gammainc(_DELAY_SHAPE, lags / scale)
    waited -= mean * gammainc(_DELAY_SHAPE + 1, lags / scale)
    return np.diff(waited, 2).clip(min=0)


def over_periods(daily: Mapping[str, Floats], periods: pd.DataFrame) -> Floats:
    """The sum of its series' daily values over each period."""
    found = np.zeros(len(periods))
    series, first, last = (periods[key].to_numpy() for key in ("series", "first_day", "last_day"))
    for name, values in daily.items():
        own = series == name
        ends = np.column_stack([first[own], last[own] + 1]).ravel()
        found[own] = np.add.reduceat(np.append(values, 0), ends)[::2] if own.any() else 0
    return found


@dataclass
class Model:
    """A scenario with some keys left free. A point holds each one's place between its bounds."""

    scenario: Scenario
    unknowns: Sequence[Unknown]
    reporting: Mapping[str, float]
    """The shares and delays of the series that are fitted, where they are not free."""
    population: float
    resolve: Resolve
    errors: list[Exception] = field(default_factory=list)
    """Why the ODE could not be solved at some points."""
    _solved: dict[tuple[float, ...], Mapping[str, Floats] | None] = field(default_factory=dict)

    def values(self, point: Floats) -> dict[str, float]:
        return {each.key: each.value(at) for each, at in zip(self.unknowns, point, strict=True)}

    def _keys(self, point: Floats) -> dict[str, float]:
        return {k: value for k, value in self.values(point).items() if k not in REPORTING_KEYS}

    def scenario_at(self, point: Floats) -> Scenario:
        return change(self.scenario, self._keys(point))

    def reported(self, happened: Mapping[str, Floats], point: Floats) -> dict[str, Floats]:
        """By series and day: the expected reports, given what `happened` per person."""
        given, found = {**self.reporting, **self.values(point)}, {}
        for name, keys in REPORTING.items():
            if keys.keys() <= given.keys():
                (share, delay), days = (given[key] for key in keys), len(happened[name])
                later = np.convolve(happened[name], delay_weights(delay, days))[:days]
                found[name] = share * self.population * later
        return found

    def expected(self, point: Floats) -> dict[str, Floats] | None:
        """The ODE's `reported` counts, or None if it cannot be solved at this point."""
        key = tuple(self._keys(point).values())
        if key not in self._solved:
            if len(self._solved) > _MOST_KEPT:
                self._solved.clear()
            self._solved[key] = self._solve(point)
        happened = self._solved[key]
        return None if happened is None else self.reported(happened, point)

    def _solve(self, point: Floats) -> Mapping[str, Floats] | None:
        try:
            happened = daily_counts(self.resolve(self.scenario_at(point)))
        except (InputError, SolverError) as error:
            self.errors.append(error.with_traceback(None))
            return None
        return {"deaths": np.zeros(self.scenario.days + 1), **happened}

    def without_behaviour(self) -> "Model":
        """The same model, in which nobody responds. Policies still act."""

        def resolve(scenario: Scenario) -> System:
            return self.resolve(scenario).without_choice()

        return Model(self.scenario, self.unknowns, self.reporting, self.population, resolve)


def check_model(model: Model, table: pd.DataFrame) -> None:
    """Refuse a scenario whose ODE could not stand for these counts."""
    system = model.resolve(model.scenario_at(np.full(len(model.unknowns), 0.5)))
    if system.contacts.networked and (reason := why_no_limit(system)):
        raise InputError(
            f"calibrate needs an ODE that the agents converge to, and none is known for {reason}."
        )
    if (table["series"] == "deaths").any() and not system.course.has_deaths:
        raise InputError(
            "Nobody dies in this scenario, so it cannot be fitted to deaths. Give it "
            "disease.fatality, or declare a stage called dead."
        )
    totals = table.groupby("series")["count"].sum()
    if system.stages.routes.infects_once and totals.max() > model.population:
        raise InputError(
            f"population = {model.population:,.0f} is less than the {totals.max():,.0f} "
            f"{totals.idxmax()} that were reported."
        )
