"""The work at one point of a grid, and the record that is kept of it."""

from collections.abc import Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

import meanfield
from abm.ensemble import memory, peaks, statistics
from abm.ensemble.cut_off import runs_cut_off
from abm.ensemble.extinction import Fate, fate_of, judged_together
from abm.ensemble.intervals import clipped
from abm.ensemble.preparation import prepare
from abm.ensemble.runs import simulate
from abm.ensemble.small_stages import small_stage_warnings
from abm.population.people import initial_counts, population_size
from abm.workers.delivery import Pulse
from abm.workers.tasks import Workers
from epichoice.analysis import welfare
from epichoice.analysis.sweep.inputs import Point
from epichoice.results.folders import plain
from epichoice.results.tables import describe_solution, further_totals
from epispec.arrays import Floats
from epispec.errors import InputError, SolverError
from epispec.rules import Rule
from epispec.system import System, build_system
from epispec.system.cautions.false_starts import false_starts_in_runs
from epispec.system.cautions.scenario import system_warnings
from epispec.system.series import Series

ODE, AGENTS = "ode", "agents"
MEASURES = ("peak_prevalence", "peak_day", "attack_rate")
DAILY_PEAK = "daily_peak_prevalence"
_OF_THE_ODE = (*MEASURES, DAILY_PEAK, "waves", "is_limit", "cut_off")

Record = dict[str, Any]
"""A finished point, as JSON holds it: `ode`, `agents`, `runs`, `warnings` and `error`."""


@dataclass(frozen=True)
class Setup:
    """What all points share. It goes to each worker once."""

    networks: Mapping[str, Any]
    rule: Rule | None
    person: Any
    with_agents: bool

    def system(self, point: Point) -> System:
        return build_system(point.scenario, rule=self.rule, network=self.networks[point.network])

    def check(self, point: Point) -> None:
        """Raise `InputError` if the point plainly cannot be run."""
        system = self.system(point)
        system_warnings(system)  # compiles the rule, and so checks what it asks for
        if self.with_agents:
            agents = population_size(system)
            memory.check_population(agents, self.memory(system, peak=0.0))
            initial_counts(system, agents)
        if self.person is not None:
            prepare(meanfield.solve(system), Workers(1), person=self.person)

    def memory(self, system: System, peak: float) -> float:
        engine = system.scenario.simulation.engine
        return memory.run_memory(system, population_size(system), engine, False, peak)


@dataclass(frozen=True)
class Task:
    """Some of the runs of point number `index`, with its ODE."""

    index: int
    point: Point
    runs: range


class Course(NamedTuple):
    """What is kept of a run until all the runs of its point are in. The arrays are by day."""

    prevalence: Floats
    incidence: Floats
    potential: Floats
    fate: Fate


@dataclass
class Part:
    """What a task found before it finished or failed."""

    error: str | None = None
    ode: dict[str, Any] | None = None
    warnings: list[str] = field(default_factory=list)
    agents: int = 0
    runs: list[dict[str, Any]] = field(default_factory=list)
    courses: list[Course] = field(default_factory=list)


def work(setup: Setup, task: Task, pulse: Pulse) -> Part:
    """Do a task. Whatever goes wrong is this point's failure alone."""
    part = Part()
    try:
        _fill(part, setup, task, pulse)
    except CancelledError:
        raise
    except (InputError, SolverError) as error:
        part.error = str(error)
    except Exception as error:
        part.error = f"{type(error).__name__}: {error}"
    return part


def _further(system: System, series: Series) -> dict[str, float]:
    """The figures that only some scenarios have."""
    rates = zip(system.classes.types, series.attack_rate[1:], strict=True)
    found = {f"attack_rate.{name}": rate for name, rate in rates}
    found |= {f"policy_days.{n}": series.days_under(n) for n in system.scenario.triggered}
    found |= {name: values[0] for name, values in further_totals(system, series).items()}
    return found | _losses(system, series)


def _losses(system: System, series: Series) -> dict[str, float]:
    """As `compare` measures them. Any that the scenario does not define is left out."""
    found = welfare.main_losses(system, series).items()
    return {name: by_group[0] for name, by_group in found if not np.isnan(by_group[0])}


def _fill(part: Part, setup: Setup, task: Task, pulse: Pulse) -> None:
    system = setup.system(task.point)
    solution = meanfield.solve(system)
    described = describe_solution(solution)
    part.ode = {key: described[key] for key in _OF_THE_ODE}
    part.ode |= _further(system, solution.series)
    part.warnings = solution.warnings()
    if not setup.with_agents:
        return
    job = welfare.priced(prepare(solution, Workers(1), person=setup.person))
    job = replace(job, discount_rate=None)  # a sweep has no table of strata
    part.agents = job.agents
    part.warnings += statistics.interval_warnings(job)
    if 0 in task.runs:  # once for each point, since it solves the ODE again
        part.warnings += small_stage_warnings(solution, job.agents)
    for done, number in enumerate(task.runs):

        def run_pulse(share: float, done: int = done) -> None:
            pulse((done + share) / len(task.runs))

        run = simulate(job, number, run_pulse)
        part.warnings += false_starts_in_runs(system, solution.series, [run.series])
        columns, fate = run.series.columns, fate_of(job, run, solution)
        prevalence, incidence = (columns[name][:, 0].copy() for name in ("infectious", "incidence"))
        part.courses.append(Course(prevalence, incidence, run.potential, fate))
        part.runs.append({"attack_rate": run.series.attack_rate[0]} | _further(system, run.series))
    part.warnings += system.compiled_rule.warnings  # a run may have left the rule to Python


def record_of(point: Point, parts: Sequence[Part]) -> Record:
    """A point's record from its parts, which are in the order of their runs."""
    first = parts[0]
    error = next((part.error for part in parts if part.error is not None), None)
    warnings = list(dict.fromkeys(text for part in parts for text in part.warnings))
    record: Record = {"ode": first.ode, "warnings": warnings, "error": error}
    if error is None and first.runs:
        courses = [course for part in parts for course in part.courses]
        curves = np.array([course.prevalence for course in courses])
        lost = judged_together([course.fate for course in courses])
        runs = [run for part in parts for run in part.runs]
        peak, day = peaks.peak_of_mean(curves, point.scenario.simulation.seed)
        peak_day = int(day["mean"] or 0)
        record["runs"] = [
            run
            | {"peak_prevalence": curve[peak_day], "peak_day": peak_day}
            | {"run_peak_prevalence": curve.max(), "extinct": extinct}
            for run, curve, extinct in zip(runs, curves, lost, strict=True)
        ]
        attack_rates = np.array([run["attack_rate"] for run in runs])
        attack = statistics.attack_rate(attack_rates, first.agents)
        incidence = np.array([course.incidence for course in courses])
        potentials = np.array([course.potential for course in courses])
        record["agents"] = {
            "agents": first.agents,
            "runs": len(runs),
            "extinct_runs": lost.sum(),
            "cut_off": runs_cut_off(point.scenario, incidence, attack_rates),
            "waves": peaks.mean_curve_waves(curves, first.agents, potentials),
            "plateau": peaks.is_plateau(curves, day),
            DAILY_PEAK: peak["mean"],
        }
        for name, found in zip(MEASURES, (peak, day, attack), strict=True):
            held = clipped(found, np.inf if name == "peak_day" else 1.0)
            for end, column in (("mean", name), ("low", f"{name}_low"), ("high", f"{name}_high")):
                record["agents"][column] = held[end]
    return plain(record)
