"""The function `calibrate`."""

from collections.abc import Mapping
from typing import Unpack

from epichoice.analysis.calibration import projection
from epichoice.analysis.calibration.counts import on_scenario_days
from epichoice.analysis.calibration.model import Model, check_model
from epichoice.analysis.calibration.model_comparison import held_out_rows
from epichoice.analysis.calibration.reporting import REPORTING_RANGES, known_reporting
from epichoice.analysis.calibration.study import fit_all
from epichoice.analysis.free_keys import Free, read_unknowns
from epichoice.analysis.solving import solved
from epichoice.catalogue import Source
from epichoice.commands.calibrate.result import CalibrationResult
from epichoice.commands.case_files import (
    Data,
    Sources,
    check_options,
    read_counts,
    read_population,
    repeating,
)
from epichoice.commands.options import CalibrateOptions, with_options
from epichoice.commands.request import Request
from epichoice.results.result import Output
from epichoice.results.tables import with_dates
from epispec.compiled.rule_code import compiling_once
from epispec.scenario import Scenario, change
from epispec.sections.fields import Whole, checked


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
    unknowns, table = read_unknowns(free, dated, REPORTING_RANGES), counts.table
    given = {"reporting": reporting, "delay": delay}
    given |= {"death_reporting": death_reporting, "death_delay": death_delay}
    last = int(table["last_day"].max())
    model = Model(
        scenario=change(dated, {"days": last}),
        unknowns=unknowns,
        reporting=known_reporting(given, unknowns, counts.files),
        population=read_population(population, counts.first_read, options),
        resolve=request.system,
    )
    held_out = held_out_rows(table, hold_out, len(unknowns))
    with compiling_once(), request.connect() as workers:
        check_model(model, table)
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
            later = projection.project(study.own.likelihood, study.found, ahead, workers)
            summary["projection"], tables = later.summary, tables | later.tables
            warnings += later.warnings
    for each in tables.values():
        if "last_day" in each:
            with_dates(each, fitted, "last_day")
    return output.save(CalibrationResult(summary | {"warnings": warnings}, tables))


def _fitted(scenario: Scenario, days: int) -> Scenario:
    name = scenario.name or "scenario"
    description = f"The scenario {name}, with some keys fitted to reported counts."
    return change(scenario, {"days": days, "name": f"{name}-fitted", "description": description})
