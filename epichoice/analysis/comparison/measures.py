"""What is measured in each scenario, and the tables that set the scenarios side by side."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from abm.ensemble import peaks, statistics
from abm.ensemble.extinction import extinct
from abm.ensemble.intervals import Estimate, clipped, estimate, point
from abm.ensemble.runs import Job, Run
from epichoice.analysis.comparison import paired
from epichoice.analysis.welfare import subsidised
from epichoice.reports.phrases import LOSS_LABELS
from epichoice.results.tables import IN_LAYER, further_totals, with_dates
from epispec.arrays import Floats
from epispec.scenario import EVERYBODY
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from epispec.system.losses import LOSSES, losses
from epispec.system.series import Series
from meanfield import Solution

Key = tuple[str, str]
"""A group and a measure."""

_LABELS = {
    "peak_prevalence": "Peak prevalence (%)",
    "attack_rate": "Attack rate (%)",
    "infections_per_person": "Infections per person",
    "deaths": "Deaths (%)",
    "waves": "Waves in the mean curve",
    "waves_per_run": "Waves per run",
    "extinction": "Chance of extinction (%)",
    "policy_days": "Days under a policy",
    **LOSS_LABELS,
}
_WAVES = EVERYBODY, "waves"
_OF_RUNS = ("mean", "p05", "p95", "difference", "difference_low", "difference_high")
_METHODS = {"extinction": (paired.chance, paired.chance_difference)}
_MEAN = (estimate, paired.mean_difference)


@dataclass(frozen=True)
class Sampled:
    """One scenario's measures among agents."""

    job: Job
    samples: Mapping[Key, Floats]
    """By run. For the peaks and the waves of the mean curve, each run's whole curve."""
    potentials: Floats
    """By run and day, for counting waves."""

    def estimate(self, key: Key) -> Estimate:
        values, measure = self.samples[key], key[1]
        if measure == "waves":
            return point(peaks.mean_curve_waves(values, self.job.agents, self.potentials))
        if measure in ("attack_rate", "deaths") or measure.startswith("final_"):
            classes = self.job.system.classes
            share = dict(zip(classes.types, classes.type_share, strict=False)).get(key[0], 1.0)
            return statistics.attack_rate(values, self.job.agents * share)
        if measure.startswith("peak_"):
            found = peaks.peak_of_mean(values, self.job.seed)[0]
        else:
            found = _METHODS.get(measure, _MEAN)[0](values)
        if measure in LOSSES:
            return found
        if measure == "waves_per_run" and found["low"] is not None and values.min() >= 1:
            found["low"] = max(found["low"], 1.0)
        return clipped(found, 1.0 if measure.startswith("peak_") else np.inf)

    def _identity(self) -> tuple[Any, ...]:
        system = self.job.system
        keys = system.scenario.to_dict() | {"name": None, "description": None}
        graphs, layers = system.contacts.graphs, system.contacts.layers
        given = (graph for n, graph in graphs.items() if layers[n].file is None)
        edges = [part is None or part.tobytes() for graph in given for part in graph.pairs()]
        return keys, system.choice.rule, self.job.person, edges

    def difference(self, first: "Sampled", key: Key) -> Estimate:
        """This scenario's value less the first's."""
        before, after = first.samples[key], self.samples[key]
        if key[1] == "waves":
            own, other = (each.estimate(key)["mean"] or 0 for each in (self, first))
            return point(own - other)
        if key[1].startswith("peak_"):
            return paired.peak_difference(before, after, self.job.seed)
        # Pairs of runs of one and the same epidemic cannot differ, however many there are.
        method = _MEAN if self._identity() == first._identity() else _METHODS.get(key[1], _MEAN)
        return method[1](before, after)


@dataclass(frozen=True)
class Measured:
    """One scenario's measures: in its ODE, and among its agents if they were run."""

    solution: Solution
    meanfield: Mapping[Key, float]
    agents: Sampled | None

    def comparable(self, first: "Measured", key: Key) -> bool:
        same_units = self.solution.system.family is first.solution.system.family
        return key in first.meanfield and (same_units or key[1] not in LOSSES)


def _of_stages(system: System, series: Series) -> dict[str, Floats]:
    """The measures that only some diseases have, by group. A peak's is its whole curve."""
    table, columns = system.stages, series.columns
    found = further_totals(system, series)
    for stage in (stage.name for stage in system.scenario.stages if stage.name != "dead"):
        passed = table.routes.links[table.called(stage) > 0].any()
        if passed and stage not in ("infectious", table.names[SUSCEPTIBLE]):
            found[f"peak_{stage}"] = columns[stage].T
        found[f"final_{stage}"] = columns[stage][-1]
    return found


def losses_to_measure(systems: Iterable[System]) -> list[str]:
    """The loss at cost factor 1 is the total loss again, unless a policy changes that factor."""
    if any(map(subsidised, systems)):
        return list(LOSSES)
    return [name for name in LOSSES if name != "unsubsidised_loss"]


def _of_one_epidemic(
    system: System, series: Series, rate: float, wanted: Sequence[str], triggers: bool
) -> dict[Key, Any]:
    """The measures that an ODE and a run have alike. A peak's is its whole curve."""
    by_group = {
        "peak_prevalence": series.columns["infectious"].T,
        "attack_rate": series.attack_rate,
    }
    by_group |= _of_stages(system, series)
    lost, found = losses(series, rate), dict[Key, Any]()
    for n, group in enumerate(system.classes.groups):
        found |= {(group, name): values[n] for name, values in by_group.items()}
        if group == EVERYBODY:
            found[_WAVES] = by_group["peak_prevalence"][n]
            if triggers:
                found[group, "policy_days"] = series.days_under()
        found |= {(group, name): lost[name][n] for name in wanted}
    return found


def _with_chance(found: Mapping[Key, Any], waves: Any, extinction: Any) -> dict[Key, Any]:
    """The measures, with the two that only runs can tell apart put in after the waves."""
    ordered = {}
    for key, value in found.items():
        ordered[key] = value
        if key == _WAVES:
            ordered[EVERYBODY, "waves_per_run"] = waves
            ordered[EVERYBODY, "extinction"] = extinction
    return ordered


def measure_ode(solution: Solution, rate: float, wanted: Sequence[str], triggers: bool) -> Measured:
    """Take every measure from the ODE. With `triggers`, the days under a policy too."""
    found = _of_one_epidemic(solution.system, solution.series, rate, wanted, triggers)
    meanfield = {key: float(np.max(value)) for key, value in found.items()}
    meanfield[_WAVES] = peaks.count_waves(found[_WAVES], potential=solution.potential)
    return Measured(solution, meanfield, None)


def measure(
    job: Job,
    solution: Solution,
    runs: Sequence[Run],
    rate: float,
    wanted: Sequence[str],
    triggers: bool,
) -> Measured:
    """Take every measure from the ODE and from the runs."""
    exact = measure_ode(solution, rate, wanted, triggers).meanfield
    each = [_of_one_epidemic(job.system, run.series, rate, wanted, triggers) for run in runs]
    samples = {key: np.array([own[key] for own in each]) for key in exact}
    potentials = np.array([run.potential for run in runs])
    waves = [
        peaks.mean_curve_waves(curve[None], job.agents, potential[None])
        for curve, potential in zip(samples[_WAVES], potentials, strict=True)
    ]
    lost = extinct(job, runs, solution)
    samples = _with_chance(samples, np.array(waves, float), lost.astype(float))
    meanfield = _with_chance(exact, exact[_WAVES], np.nan)
    return Measured(solution, meanfield, Sampled(job, samples, potentials))


def comparison_table(measured: Mapping[str, Measured]) -> pd.DataFrame:
    """A row for each scenario, group and measure. The first scenario has no differences."""
    first, rows = next(iter(measured.values())), []
    for name, each in measured.items():
        for key, exact in each.meanfield.items():
            compared = each is not first and each.comparable(first, key)
            level = gap = point(np.nan)
            if each.agents and first.agents:
                level = each.agents.estimate(key)
                gap = each.agents.difference(first.agents, key) if compared else gap
            exact_gap = exact - first.meanfield[key] if compared else np.nan
            rows.append([name, *key, *level.values(), *gap.values(), exact, exact_gap])
    numbers = ["mean", "se", "low", "high", "difference", "difference_se", "difference_low"]
    numbers += ["difference_high", "meanfield", "meanfield_difference"]
    table = pd.DataFrame(rows, columns=["scenario", "type", "measure", *numbers])
    return table.astype(dict.fromkeys(numbers, float))


def pairs_table(measured: Mapping[str, Sampled]) -> pd.DataFrame:
    """Each run's own measures. Runs with the same number are a pair."""
    parts = [
        pd.DataFrame(
            {"scenario": name, "run": range(len(values)), "type": group, "measure": measure}
        ).assign(value=values)
        for name, each in measured.items()
        for (group, measure), values in each.samples.items()
        if values.ndim == 1
    ]
    return pd.concat(parts, ignore_index=True)


def _prevalence_of_runs(agents: Sampled, first: Sampled) -> dict[str, Floats]:
    key = EVERYBODY, "peak_prevalence"
    curves, runs = agents.samples[key], len(agents.samples[key])
    low, high = np.quantile(curves, [0.05, 0.95], axis=0)
    gaps = curves - (np.nan if agents is first else first.samples[key])
    gap = gaps.mean(axis=0)
    half = stdtrit(runs - 1, 0.975) * gaps.std(axis=0) / np.sqrt(runs - 1 or np.nan)
    found = curves.mean(axis=0), low, high, gap, gap - half, gap + half
    return dict(zip(_OF_RUNS, found, strict=True))


def curves_table(measured: Mapping[str, Measured]) -> pd.DataFrame:
    """Prevalence by day: the ODE, the runs' mean and middle 90%, and the paired difference."""
    first, parts = next(iter(measured.values())), []
    for name, each in measured.items():
        ode = each.solution.series.columns["infectious"][:, 0]
        columns: dict[str, Any] = {"scenario": name, "day": np.arange(len(ode)), "meanfield": ode}
        columns |= dict.fromkeys(_OF_RUNS, np.nan)
        if each.agents and first.agents:
            columns |= _prevalence_of_runs(each.agents, first.agents)
        parts.append(with_dates(pd.DataFrame(columns), each.solution.system.scenario))
    return pd.concat(parts, ignore_index=True)


def label(measure: str) -> str:
    """A measure's name in a report."""
    if measure.startswith(IN_LAYER):
        return f"Infections in the layer {measure.removeprefix(IN_LAYER)} (%)"
    kind, _, stage = measure.partition("_")
    own = f"Peak share in {stage} (%)" if kind == "peak" else f"Final share in {stage} (%)"
    return _LABELS.get(measure, own)


def scale(measure: str) -> int:
    """What a measure is multiplied by when it is shown."""
    return 100 if "%" in label(measure) else 1
