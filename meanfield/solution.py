"""Solving a scenario: its limit, with the forecast that forward-looking people hold."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epispec.arrays import Floats
from epispec.errors import InputError, SolverError, Stuck
from epispec.system import System
from epispec.system.cautions.false_starts import false_starts_in_ode
from epispec.system.cautions.policies import slack_caps
from epispec.system.cautions.scenario import system_warnings
from epispec.system.forecast import Forecast
from epispec.system.record import Record
from epispec.system.series import Series, is_own_column, summarise
from meanfield.equilibria.exactness import foresight_warnings
from meanfield.equilibria.foresight import solve_forecast
from meanfield.equilibria.several import Equilibrium, find_equilibria
from meanfield.equilibria.unforeseen import unforeseen_windows
from meanfield.integrate import highest_share, integrate_daily
from meanfield.limits.networks import limit_of, why_no_limit
from meanfield.limits.reproduction import (
    basic_reproduction_number,
    r0_warnings,
    reproductive_values,
)
from meanfield.steps import may_jump
from meanfield.switches import triggered_schedule
from meanfield.uncounted import uncounted_cases

COMPARISON = "Well-mixed ODE (a comparison, not a limit)"
_SMOOTHING = (
    "To smooth a step, spread it over a small range: for if(a > b, 0, 1), write "
    "1 / (1 + (a / b)^50)."
)
_SLIDING = (
    "The rule or a formula has a jump, and the epidemic slides along it. Agents then switch back "
    "and forth, and the ODE shows their mean. Its cost of distancing is that of the mean exposure."
)


@dataclass(frozen=True, eq=False)
class Solution:
    """The deterministic epidemic of one system."""

    system: System
    record: Record
    peak_prevalence: float
    peak_day: float
    residual: float | None = None
    """How far the forecast is from an exact equilibrium, relative to the cost."""
    equilibrium: Equilibrium | None = None
    equilibria: tuple["Solution", ...] = ()
    """Where there can be several: all that were found, by rising attack rate, to their end."""
    notes: tuple[str, ...] = ()
    slides: bool = False
    """Whether the epidemic slides along a jump in the rule or a formula."""

    @property
    def forecast(self) -> Forecast | None:
        return self.record.forecast

    @cached_property
    def series(self) -> Series:
        series = summarise(self.system, self.record)
        if self.system.counts_edges and not is_own_column(self.system, "mean_degree"):
            series.columns["mean_degree"][:, self._groups_of_unknown_degree()] = np.nan
        return series

    def _groups_of_unknown_degree(self) -> slice:
        """Without a limit that is all of them. The limit does not tell whose links are dropped."""
        if not self.is_limit:
            return slice(None)
        differ = self.system.dropping_layers and len(self.system.classes.types) > 1
        return slice(1, None) if differ else slice(0)

    @property
    def infected(self) -> Floats:
        """The share of everybody who carries the infection, by day."""
        return self.series.stages[:, 0] @ self.system.stages.infected

    def highest_share(self, stage: str) -> float:
        """The highest share of everybody that a stage holds at any moment."""
        if stage == "infectious":
            return self.peak_prevalence
        schedule = self.record.schedule or self.system.schedule
        dated = replace(self.system, schedule=schedule, slides=self.slides)
        return highest_share(limit_of(dated)(dated, self.forecast), dated.days, stage)

    @property
    def peak_to_come(self) -> Floats:
        """By day: the highest infected share from then on."""
        return np.maximum.accumulate(self.infected[::-1])[::-1]

    @property
    def potential(self) -> Floats:
        """By day: the sum of the infected people's reproductive values."""
        return np.tensordot(self.record.stages, reproductive_values(self.system))

    @property
    def attack_rate(self) -> float:
        return float(self.series.attack_rate[0])

    @cached_property
    def basic_reproduction_number(self) -> float:
        return basic_reproduction_number(self.system)

    @property
    def is_limit(self) -> bool:
        """Whether large populations of agents converge to this curve."""
        return why_no_limit(self.system) is None

    @property
    def label(self) -> str:
        return limit_of(self.system).label if self.is_limit else COMPARISON

    def scenario_warnings(self) -> list[str]:
        """Where the scenario probably does not say what its author meant."""
        return [
            *system_warnings(self.system),
            *slack_caps(self.system, self.forecast, self.series),
            *false_starts_in_ode(self.system, self.series),
            *uncounted_cases(replace(self.system, slides=self.slides), self.record),
        ]

    def warnings(self) -> list[str]:
        found = [*self.scenario_warnings(), *self.notes]
        if self.slides:
            found.append(_SLIDING)
        found += foresight_warnings(self.system)
        found += r0_warnings(self.system, self.basic_reproduction_number)
        if reason := why_no_limit(self.system):
            found.append(
                f"No deterministic limit is known for {reason}. The well-mixed ODE is shown as a "
                "comparison only: agents need not converge to it."
            )
        return found


def solve_with(system: System, forecast: Forecast | None, days: int | None = None) -> Solution:
    """The epidemic of people who hold `forecast`, whether or not it comes true."""
    return system.compiler.with_rule_checked(lambda: _integrate(system, forecast, days))


def _integrate(system: System, forecast: Forecast | None, days: int | None) -> Solution:
    kind, days = limit_of(system), days or system.days
    schedule = (
        triggered_schedule(kind(system, forecast), days) if system.dynamics.triggers else None
    )
    dated = replace(system, schedule=schedule) if schedule else system
    path = integrate_daily(kind(dated, forecast), days)
    record = Record(path.stages, path.readings, forecast, schedule)
    return Solution(system, record, path.peak, path.peak_day)


def solve(system: System) -> Solution:
    """The system's deterministic limit, or the well-mixed ODE where it has none."""
    return system.compiler.with_rule_checked(lambda: _find_solution(system))


def _find_solution(system: System) -> Solution:
    if system.acts_on_forecast and (found := find_equilibria(system.scenario.behaviour, system)):
        return _expected_one(system, *found)
    try:
        return _solve(system)
    except Stuck:
        if not may_jump(system):
            raise
    try:
        found_sliding = _solve(replace(system, slides=True))
    except SolverError as error:
        raise SolverError(
            f"{str(error).rstrip('.')}. The likely cause is a jump in the rule or in a formula, or "
            f"a memory that grows without bound. {_SMOOTHING}"
        ) from None
    # Agents cross a jump as it is, unless they play a game, whose equilibrium there is mixed.
    mixed = system.strategic
    return replace(found_sliding, system=replace(system, slides=mixed), slides=True)


def _solve(system: System) -> Solution:
    if not system.acts_on_forecast:
        return solve_with(system, None)
    forecast, residual = solve_forecast(system, limit_of(system))
    notes = unforeseen_windows(system, forecast)
    return replace(solve_with(system, forecast), residual=residual, notes=notes)


def _expected_one(
    system: System, found: list[Equilibrium], expected: int, notes: list[str]
) -> Solution:
    whole = max(system.days, int(np.ceil(found[0].times[-1])))
    solutions = [
        replace(solve_with(system, e.forecast, whole), residual=e.residual, equilibrium=e)
        for e in found
    ]
    solutions.sort(key=lambda solution: solution.attack_rate)
    if expected >= len(solutions):
        raise InputError(
            f"behaviour.equilibrium = {expected}: the search found {len(solutions)}, counted from 0"
        )
    chosen = solutions[expected]
    if whole > system.days:
        cut = solve_with(system, chosen.forecast)
        chosen = replace(cut, residual=chosen.residual, equilibrium=chosen.equilibrium)
    return replace(chosen, equilibria=tuple(solutions), notes=tuple(notes))
