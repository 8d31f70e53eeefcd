"""The function `calibrate`."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from epichoice.analysis.calibration import model_comparison, projection
from epichoice.analysis.calibration.counts import Counts, Sources, on_scenario_days, read_counts
from epichoice.analysis.calibration.model import Model
from epichoice.analysis.calibration.study import fit_all
from epichoice.analysis.calibration.unknowns import REPORTING, Free, Unknown, read_unknowns
from epichoice.catalogue import Source
from epichoice.commands.calibrate.result import CalibrationResult
from epichoice.commands.case_files import Data, check_options, read_population, repeating
from epichoice.commands.options import CalibrateOptions, with_options
from epichoice.commands.request import Request, solved
from epichoice.results.result import Output
from epichoice.results.tables import dates_of
from epispec.arrays import Bools
from epispec.compiled.rule_code import compiling_once
from epispec.errors import InputError
from epispec.scenario import Scenario, change
from epispec.scenario.fields import Whole, checked
from meanfield.limits.networks import why_no_limit

_HELD_OUT_DAYS = 21
_SPARE_COUNTS = 3
"""A series needs so many more counts than there are free keys."""


@with_options
def calibrate(
    scenario: Source,
    file: Data,
    *,
    population: float | Data,
    free: Free,
    reporting: float | str | None = None,
    delay: float | str | None = None,
    deaths: Data | None = None,
    fit_to: str | None = None,
    deaths_where: Mapping[str, str | int] | None = None,
    death_reporting: float | str | None = None,
    death_delay: float | str | None = None,
    weekly: bool = False,
    week_dated: str | None = None,
    hold_out: int | str | None = None,
    project: int | str | None = None,
    **options: Unpack[CalibrateOptions],
) -> CalibrationResult:
    """Fit scenario keys to counts of cases, deaths or both, through the ODE.

    Args:
        scenario: As for `run`. Its `start_date` is the date of day 0.
        file: A table of daily or weekly counts, as a path or a DataFrame.
        population: The number of people, or a table in which to look it up.
        free: The keys to fit, with their bounds, as in ``{"disease.r0": (1, 5)}``. A third entry
            ``"log"`` searches on a log scale. The four shares and delays can be free too.
        reporting, delay: The share of infections that are reported as cases (default 1), and the
            mean days from infection to report (default 0).
        deaths: A second table, of deaths.
        fit_to: ``"cases"``, ``"deaths"`` or ``"both"``. Default: both if any deaths are named.
        deaths_where: Like `where`, for the rows of deaths.
        death_reporting, death_delay: Like `reporting` and `delay`, from the model's day of death.
        weekly: Add daily counts up into weeks, which removes a pattern within the week.
        week_dated: Whether a weekly count is dated by its week's ``"start"`` or ``"end"``.
        hold_out: The last days, on which to test a fit to the earlier ones. Default: 21.
        project: Run agents for so many days past the data.
    """
    request, output = Request(options), Output.of(options)
    check_options(options, population)
    ahead = 0 if project is None else checked("project", project, Whole(1, 1e5))
    sources = Sources(file, deaths, fit_to, deaths_where, weekly, week_dated)
    counts, dated = on_scenario_days(read_counts(sources, options), request.load(scenario))
    unknowns, table = read_unknowns(free, dated), counts.table
    given = {"reporting": reporting, "delay": delay}
    given |= {"death_reporting": death_reporting, "death_delay": death_delay}
    last = int(table["last_day"].max())
    model = Model(
        scenario=change(dated, {"days": last}),
        unknowns=unknowns,
        reporting=_reporting(given, unknowns, counts),
        population=read_population(population, counts.first_read, options),
        resolve=request.system,
    )
    held_out = _held_out(table, hold_out, len(unknowns) + _SPARE_COUNTS)
    with compiling_once(), request.connect() as workers:
        _check(model, table)
        study = fit_all(model, counts, held_out)
        fitted = _fitted(model.scenario_at(study.found.best.point), max(dated.days, last + ahead))
        solution = solved(request.system(fitted))
        summary = {"command": "calibrate", **study.summary(), **request.provenance(solution.system)}
        further = {"deaths": deaths, "fit_to": fit_to, "deaths_where": deaths_where, **given}
        further |= {"weekly": weekly, "week_dated": week_dated, "hold_out": hold_out}
        further |= {"population": model.population, "free": [u.text for u in unknowns]}
        summary |= {"base_scenario": dated.as_written()}
        summary |= repeating(["base.toml"], file, options, project=project, **further)
        tables, warnings = {"counts": study.table}, study.warnings() + solution.warnings()
        if ahead:
            later = projection.project(request, workers, study.own.likelihood, study.found, ahead)
            summary["projection"], tables = later.summary, tables | later.tables
            warnings += later.warnings
    for each in (each for each in tables.values() if "last_day" in each):
        each.insert(list(each).index("last_day") + 1, "date", dates_of(each["last_day"], fitted))
    return output.save(CalibrationResult(summary | {"warnings": warnings}, tables))


def _reporting(
    given: Mapping[str, Any], unknowns: Sequence[Unknown], counts: Counts
) -> dict[str, float]:
    """The shares and delays that are not free."""
    free, found = {unknown.key for unknown in unknowns}, {}
    for series, keys in REPORTING.items():
        for key, (default, allowed) in keys.items():
            stated = given[key] is not None
            if stated and key in free:
                raise InputError(f"{key} is given a value and is also free. Choose one of the two.")
            if series not in counts.files and (stated or key in free):
                raise InputError(f"{key} is for {series}, and no {series} are fitted.")
            if series in counts.files and key not in free:
                found[key] = checked(key, given[key], allowed) if stated else default
    return found


def _held_out(table: pd.DataFrame, given: int | str | None, least: int) -> Bools:
    """By default three weeks, or a quarter of the days if that is less."""
    if (fewest := table.groupby("series").size()).min() < least:
        raise InputError(
            f"There are only {fewest.min()} counts of {fewest.idxmin()} in the scenario's dates, "
            f"and these free keys need at least {least}."
        )
    span = int(table["last_day"].max() - table["first_day"].min()) + 1
    days = min(_HELD_OUT_DAYS, span // 4) if given is None else checked("hold_out", given, Whole(0))
    held = model_comparison.held_out_rows(table, days, least)
    if given is not None and days and not held.any():
        raise InputError(
            f"hold_out = {days} must cover a whole count, and leave at least {least} before it."
        )
    return held


def _check(model: Model, table: pd.DataFrame) -> None:
    """Refuse a scenario whose ODE could not stand for these counts."""
    system = model.resolve(model.scenario_at(np.full(len(model.unknowns), 0.5)))
    if system.networked and (reason := why_no_limit(system)):
        raise InputError(
            f"calibrate needs an ODE that the agents converge to, and none is known for {reason}."
        )
    if (table["series"] == "deaths").any() and not system.has_deaths:
        raise InputError(
            "Nobody dies in this scenario, so it cannot be fitted to deaths. Give it "
            "disease.fatality, or declare a stage called dead."
        )
    totals = table.groupby("series")["count"].sum()
    if system.stages.infects_once and totals.max() > model.population:
        raise InputError(
            f"population = {model.population:,.0f} is less than the {totals.max():,.0f} "
            f"{totals.idxmax()} that were reported."
        )


def _fitted(scenario: Scenario, days: int) -> Scenario:
    name = scenario.name or "scenario"
    description = f"The scenario {name}, with some keys fitted to reported counts."
    return change(scenario, {"days": days, "name": f"{name}-fitted", "description": description})
