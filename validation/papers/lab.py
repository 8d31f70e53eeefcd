"""Solving and simulating the papers' scenarios, each at most once."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

import meanfield
from abm.ensemble.extinction import extinct
from abm.ensemble.intervals import estimate
from abm.ensemble.preparation import prepare
from abm.ensemble.runs import run_ensemble
from abm.population.people import initial_counts, population_size
from abm.workers.tasks import Workers
from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.errors import InputError
from epispec.scenario import Disease, Scenario, build_scenario
from epispec.stages import SUSCEPTIBLE
from epispec.system import System, build_system
from epispec.system.chooser import Chooser
from epispec.system.forecast import Forecast
from epispec.system.record import Record
from epispec.system.series import Series
from meanfield import Solution
from meanfield.integrate import integrate
from meanfield.limits.well_mixed import WellMixed
from validation.papers.claim import Sampled, Show, percent

Setup = Mapping[str, Any]
"""A scenario's keys in one flat dictionary, so that ``BASE | {...}`` varies it."""

_AGENTS, _RUNS = 400_000, 10
"""The default ensemble. With the Mesa engine the population is that engine's own default."""
_OVER = 1e-10
"""The prevalence below which an epidemic has reached its final size."""


@dataclass(frozen=True, eq=False)
class Course:
    """One epidemic by day: the ODE's `solution`, or a run of its agents."""

    solution: Solution
    series: Series

    def __getitem__(self, column: str) -> Floats:
        return self.series.columns[column][:, 0]

    @property
    def s(self) -> Floats:
        return self["susceptible"]

    @property
    def i(self) -> Floats:
        return self["infectious"]

    @property
    def x(self) -> Floats:
        return self["exposure"]

    @property
    def days(self) -> Floats:
        return np.arange(len(self.s), dtype=float)

    @property
    def attack_rate(self) -> float:
        return float(self.series.attack_rate[0])

    @property
    def peak(self) -> float:
        """The ODE's peak prevalence."""
        return self.solution.peak_prevalence

    @property
    def peak_day(self) -> float:
        return self.solution.peak_day


def first_zero(curve: Floats, start: int = 0, stop: int | None = None, order: int = 0) -> float:
    """The first day in a smooth stretch on which a curve, or its derivative, is 0. NaN if none."""
    days = np.arange(len(curve))[start:stop]
    roots = CubicSpline(days, curve[start:stop]).derivative(order).roots(extrapolate=False)
    return float(roots[0]) if len(roots) else np.nan


class Lab:
    """The ODEs and ensembles behind the claims. The arguments are those of [simulation]."""

    def __init__(self, workers: Workers | None = None, **simulation: Any) -> None:
        given = {key: value for key, value in simulation.items() if value is not None}
        size = {} if given.get("engine") == "mesa" else {"agents": _AGENTS}
        self._simulation = size | {"runs": _RUNS} | given
        self._workers = workers
        self._solved: dict[str, Course] = {}
        self._ensembles: dict[Solution, tuple[list[Course], int]] = {}
        any_epidemic = {"r0": 1, "recovery_rate": 1, "initial_infected": 1, "infection_cost": 0}
        probe = self.system(any_epidemic)
        self.population = population_size(probe)
        self.simulation = probe.scenario.simulation

    def system(self, setup: Setup) -> System:
        data: dict[str, Any] = {"disease": {}, "behaviour": {}, "simulation": self._simulation}
        for key, value in setup.items():
            section = "disease" if key in Disease.model_fields else "behaviour"
            (data if key in Scenario.model_fields else data[section])[key] = value
        return build_system(build_scenario(data))

    def solve(self, setup: Setup) -> Course:
        key = json.dumps(setup, sort_keys=True)
        if key not in self._solved:
            solution = meanfield.solve(self.system(setup))
            self._solved[key] = Course(solution, solution.series)
        return self._solved[key]

    def at(self, setup: Setup, times: ArrayLike, forecast: Forecast | None = None) -> Record:
        """The ODE at any rising `times`, rather than by day."""
        system, when = self.system(setup), np.asarray(times, float)
        period = np.searchsorted(system.schedule.starts, when, "right") - 1
        periods = [when[period == n] for n in range(len(system.schedule.starts))]
        path = integrate(WellMixed(system, forecast), when[-1], periods)
        return Record(path.stages, path.readings)

    def final_susceptible(self, setup: Setup, horizon: float = 2000) -> float:
        """The susceptible share once a myopic SIR epidemic is over, however long that takes."""
        susceptible, infectious, _ = self.at(setup, [horizon]).stages[0].sum(axis=0)
        if infectious < _OVER or horizon > 1e7:
            return float(susceptible)
        return self.final_susceptible(setup, 3 * horizon)

    def respond(
        self,
        setup: Setup,
        stages: Floats,
        forecast: Forecast | None = None,
        days: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """The exposure of each class's susceptibles, and all infections per day, at each state.

        `stages` holds shares of the whole population by state, class and stage.
        """
        when = np.zeros(len(stages)) if days is None else days
        found = Chooser(self.system(setup), forecast).respond(when, stages)
        return found.exposure[..., SUSCEPTIBLE], found.readings[..., r.FLOW].sum(axis=1)

    def runs(self, course: Course) -> list[Course]:
        """The agents' runs. There are none if the first cases round to nobody."""
        solution = course.solution
        if solution not in self._ensembles:
            try:
                initial_counts(solution.system, self.population)
            except InputError:
                return []
            job = prepare(solution, self._workers)
            found = run_ensemble(job, self.simulation.runs, self._workers)
            runs = [Course(solution, run.series) for run in found]
            lost = extinct(job, found, solution)
            self._ensembles[solution] = runs, int(lost.sum())
        return self._ensembles[solution][0]

    def agents(
        self,
        course: Course,
        measure: Callable[[Course], Any],
        label: str = "",
        show: Show = percent,
    ) -> Sampled:
        """A `measure` of each run, as mean ± standard error. Extinct runs are counted in it.

        A `label` names a quantity other than the row's own, whose ODE value is then shown too.
        """
        ode, runs = float(measure(course)), self.runs(course)
        if not runs:
            return Sampled("too few agents for a first case", ode)
        found = estimate([measure(run) for run in runs])
        mean, se, extinct = found["mean"], found["se"], self._ensembles[course.solution][1]
        assert mean is not None
        text = show(mean) + (" (one run)" if se is None else f" ± {show(float(f'{se:.2g}'))}")
        if label:
            text = f"{label}: {text} (ODE {show(ode)})"
        if extinct:
            text += f"; died out early in {extinct} of {len(runs)} runs"
        return Sampled(text, ode, mean, se, extinct)

    def prevalence(self, course: Course, day: float | None = None) -> Sampled:
        """The agents' prevalence on a day, by default the ODE's peak day.

        The highest point of a noisy curve overstates the peak, so each run is read on one day.
        """
        whole = round(course.peak_day if day is None else day)
        return self.agents(course, lambda run: run.i[whole], f"prevalence on day {whole}")

    def attack_rate(self, course: Course) -> Sampled:
        label = f"infected by day {len(course.s) - 1:,}"
        return self.agents(course, lambda run: run.attack_rate, label)
