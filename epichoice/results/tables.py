"""The tidy tables and summary of a solved or simulated epidemic."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm.ensemble.cut_off import ode_cut_off
from abm.ensemble.peaks import count_waves
from abm.ensemble.runs import Job, Run
from epispec.arrays import Floats, ratio
from epispec.graph import Graph, Graphs
from epispec.scenario import Scenario
from epispec.system import System
from epispec.system.losses import MAIN_LOSSES
from epispec.system.series import Series
from meanfield import Solution
from meanfield.by_degree import by_degree

IN_LAYER = "infections_in."


def series_table(system: System, many: Sequence[Series], numbered: str = "") -> pd.DataFrame:
    """One row for each day and group, and for each of `many` if they are `numbered`."""
    groups, days = system.classes.groups, len(many[0].stages)
    columns: dict[str, Any] = {}
    if numbered:
        columns[numbered] = np.repeat(np.arange(len(many)), days * len(groups))
    columns["day"] = np.tile(np.repeat(np.arange(days), len(groups)), len(many))
    columns["type"] = np.tile(np.array(groups, object), days * len(many))
    for name in many[0].columns:
        columns[name] = np.concatenate([series.columns[name].ravel() for series in many])
    return with_dates(pd.DataFrame(columns), system.scenario)


def dates_of(days: pd.Series, scenario: Scenario) -> np.ndarray:
    """The dates on which some times fall."""
    whole = np.floor(days.to_numpy(float)).astype("timedelta64[D]")
    return (np.datetime64(str(scenario.start_date)) + whole).astype("datetime64[s]")


def with_dates(table: pd.DataFrame, scenario: Scenario, day: str = "day") -> pd.DataFrame:
    """The table, given a `date` beside its column `day` if the scenario has a start date."""
    if scenario.start_date is not None:
        table.insert(list(table).index(day) + 1, "date", dates_of(table[day], scenario))
    return table


def spells_table(system: System, many: Sequence[Series], numbered: bool) -> pd.DataFrame:
    """A row for each time that a policy was in force, within the days that were run."""
    scenario = system.scenario
    rows = [
        (number, policy, max(start, 0.0), min(end, scenario.days))
        for number, series in enumerate(many)
        for policy, start, end in sorted(series.spells, key=lambda spell: spell.start)
        if start < scenario.days and end > 0
    ]
    kinds = {"run": int, "policy": int, "start": float, "end": float}
    table = pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
    if scenario.start_date:
        for key in ("start", "end"):
            table[f"{key}_date"] = dates_of(table[key], scenario)
    return table if numbered else table.drop(columns="run")


def further_totals(system: System, series: Series) -> dict[str, Floats]:
    """By group, where they apply: all infections, deaths, and the infections in each layer."""
    found = {}
    if not system.stages.routes.infects_once:
        found["infections_per_person"] = series.infections
    if system.course.has_deaths:
        found["deaths"] = series.columns["dead"][-1]
    return found | {IN_LAYER + name: values for name, values in series.by_layer.items()}


def describe_solution(solution: Solution) -> dict[str, Any]:
    """The `meanfield` part of a summary."""
    series, system = solution.series, solution.system
    prevalence = series.columns["infectious"][:, 0]
    found: dict[str, Any] = {
        "label": solution.label,
        "is_limit": solution.is_limit,
        "basic_reproduction_number": solution.basic_reproduction_number,
        "peak_prevalence": solution.peak_prevalence,
        "daily_peak_prevalence": prevalence.max(),
        "peak_day": solution.peak_day,
        "attack_rate": solution.attack_rate,
        "attack_rate_by_type": dict(zip(system.classes.types, series.attack_rate[1:], strict=True)),
        "infections_per_person": series.infections[0],
        "waves": count_waves(prevalence, potential=solution.potential),
        "cut_off": ode_cut_off(solution),
    }
    if series.by_layer:
        found["infections_by_layer"] = {name: own[0] for name, own in series.by_layer.items()}
    if policies := system.scenario.policies:
        found["policy_days"] = [series.days_under(number) for number in range(len(policies))]
    if solution.forecast is not None:
        shares = system.classes.share
        found["initial_infection_cost"] = solution.forecast.at(0.0)[: len(shares)] @ shares
        if solution.forecast.columns.in_use:  # it then differs with people's neighbours
            found["initial_infection_cost"] = series.columns["infection_cost"][0, 0]
        found["residual"] = solution.residual
    if "high_infection_risk" in series.columns:
        found["high_infection_risk_days"] = int(series.columns["high_infection_risk"][:, 0].sum())
    if solution.equilibrium is not None:
        found["economic_loss"] = solution.equilibrium.economic_loss
        found["equilibria"] = [
            {
                "attack_rate": each.attack_rate,
                "economic_loss": each.equilibrium.economic_loss,
                "peak_prevalence": each.peak_prevalence,
            }
            for each in solution.equilibria
            if each.equilibrium is not None
        ]
    return found


def solution_tables(solution: Solution) -> dict[str, pd.DataFrame]:
    """`meanfield`, and for `nash-sir` every equilibrium with its continuation losses."""
    tables = {"meanfield": series_table(solution.system, [solution.series])}
    if solution.system.scenario.triggered:
        tables["meanfield_spells"] = spells_table(solution.system, [solution.series], False)
    if solution.equilibria:
        courses = [each.series for each in solution.equilibria]
        table = series_table(solution.system, courses, "equilibrium")
        days = np.arange(len(courses[0].stages))
        found = [each.equilibrium for each in solution.equilibria if each.equilibrium]
        for stage in found[0].losses:
            table[f"loss_{stage}"] = np.concatenate(
                [np.interp(days, e.times, e.losses[stage], right=np.nan) for e in found]
            )
        tables["equilibria"] = table
    return tables


def describe_network(graphs: Graphs) -> dict[str, Any]:
    """The `network` part of a summary. Its counts are summed over the layers."""
    counts = ("edges", "mean_degree", "self_loops_dropped", "duplicates_merged")
    summed = {key: sum(getattr(graph, key) for graph in graphs.values()) for key in counts}
    return {"nodes": graphs[min(graphs)].nodes, **summed}


def ensemble_tables(job: Job, runs: Sequence[Run]) -> dict[str, pd.DataFrame]:
    """`runs`, and whichever of `strata`, `nodes`, `edges`, `people` and `transmissions` apply."""
    tables = {"runs": series_table(job.system, [run.series for run in runs], "run")}
    for name in runs[0].tables:
        parts = [run.tables[name].assign(run=number) for number, run in enumerate(runs)]
        table = pd.concat(parts, ignore_index=True)
        tables[name] = table[["run", *table.columns[:-1]]]
    if "transmissions" in tables:
        tables["transmissions"] = with_dates(tables["transmissions"], job.system.scenario)
    if job.system.scenario.triggered:
        tables["spells"] = spells_table(job.system, [run.series for run in runs], True)
    if runs[0].strata is not None:
        tables["strata"] = _strata([run.strata for run in runs if run.strata is not None])
    if graph := job.small_network:
        tables |= _network(job.system, graph, np.mean([run.reached for run in runs], axis=0))  # type: ignore[arg-type]
    return tables


def _strata(parts: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Each stratum's mean over runs, weighted by its size, and its attack rate's error."""
    table = pd.DataFrame({name: parts[0][name] for name in ("by", "stratum")})
    people = np.array([part["people"] for part in parts])
    table["people"] = people.mean(axis=0)
    for name in ("mean_value", "attack_rate", "exposure", *MAIN_LOSSES):
        if name not in parts[0]:
            continue
        values = np.array([part[name] for part in parts])
        weights = people * ~np.isnan(values)
        weights = ratio(weights, weights.sum(axis=0))
        mean = table[name] = (weights * np.where(np.isnan(values), 0, values)).sum(axis=0)
        if name == "attack_rate":
            present = (people > 0).sum(axis=0)
            spread = np.nansum((weights * (values - mean)) ** 2, axis=0)
            table["attack_rate_se"] = np.sqrt(ratio(spread * present, (present - 1.0).clip(min=0)))
    return table[table["people"] > 0].reset_index(drop=True)


def add_degrees(
    solution: Solution, summary: dict[str, Any], tables: dict[str, pd.DataFrame]
) -> None:
    """Where the ODE is a network's limit: add it by degree to its summary, and to any `strata`."""
    limit = by_degree(solution)
    if limit is None:
        return
    summary["attack_rate_by_degree"] = limit["attack_rate"].to_dict()
    if (strata := tables.get("strata")) is not None:
        of_degree = strata["stratum"].where(strata["by"] == "degree")
        for name in ("attack_rate", "exposure"):
            strata[f"meanfield_{name}"] = of_degree.map(limit[name]).astype(float)


def _network(system: System, graph: Graph, attack_rate: Any) -> dict[str, pd.DataFrame]:
    given = system.contacts.graph and system.contacts.graph.labels
    labels = np.array(given or [str(node) for node in range(graph.nodes)], object)
    nodes = pd.DataFrame({"node": labels, "degree": graph.degrees, "attack_rate": attack_rate})
    if system.types.of_node is not None:
        nodes.insert(1, "type", np.array(system.types.names, object)[system.types.of_node])
    sources, targets, weights = graph.pairs()
    edges = pd.DataFrame({"source": labels[sources], "target": labels[targets]})
    return {"nodes": nodes, "edges": edges.assign(weight=1.0 if weights is None else weights)}
