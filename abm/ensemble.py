"""Ensembles: settling what the runs share, and running them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from abm import memory
from abm.fast.events import advance
from abm.parallel import Workers, gather
from abm.population import draw_graph, initial_counts
from abm.runs import FORECAST, GRAPH, Job, Run, simulate, stream
from epispec import readings as r
from epispec.arrays import Floats
from epispec.errors import InputError
from epispec.forecast import Forecast, Grid, Outlook, horizon_grid
from epispec.jit import is_ready
from epispec.record import Record, ratio
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from meanfield import Solution
from meanfield.search import Search, Tactic

if TYPE_CHECKING:
    from abm.person import Person

_FORECAST_PEOPLE = 400_000
"""A forecast from agents averages over about this many people, and at least 8 runs."""
_FORECAST_ROUNDS = 40
_TACTICS = (
    Tactic(3, 0.4, 0.7, forgiving=True, guarded=True),
    Tactic(6, 0.2, 0.3, forgiving=True, guarded=False),
)


def population_size(system: System) -> int:
    """The number of agents: the network's, the scenario's, or the default."""
    simulation, graph = system.scenario.simulation, system.graph
    if graph is not None and simulation.agents not in (None, graph.nodes):
        raise InputError(
            f"simulation.agents = {simulation.agents:,} conflicts with the network, which has "
            f"{graph.nodes:,} nodes. Leave it out"
        )
    default = 20_000 if simulation.engine == "mesa" else 10**5 if system.networked else 10**6
    return graph.nodes if graph is not None else simulation.agents or default


def prepare(
    solution: Solution,
    workers: Workers | None = None,
    *,
    person: "type[Person] | None" = None,
    outcomes: bool = False,
) -> Job:
    """The job that the scenario's [simulation] section describes.

    Of `solution`, agents are given the forecast alone, and only if they are forward-looking.
    """
    system, simulation = solution.system, solution.system.scenario.simulation
    if person is not None:
        from abm.person import Person

        if not (isinstance(person, type) and issubclass(person, Person)):
            raise InputError(f"person = {person!r}: must be a subclass of epichoice.Person")
        if simulation.engine != "mesa":
            raise InputError("A Person subclass conflicts with engine = 'fast': it needs 'mesa'")
    agents = population_size(system)
    peak = float((solution.record.stages.sum(axis=1) @ system.stages.infected).max())
    needed = memory.run_memory(system, agents, simulation.engine, outcomes, peak)
    memory.check_population(agents, needed)
    initial_counts(system, agents)
    graph = system.graph
    if graph is None and system.networked and not system.scenario.matching.redraw:
        graph = draw_graph(system, agents, np.random.default_rng(stream(simulation.seed, GRAPH)))
    job = Job(
        system,
        solution.forecast,
        agents,
        simulation.seed,
        simulation.engine,
        graph,
        system.days,
        needed,
    )
    if system.scenario.forward and not solution.is_limit:
        job = replace(job, forecast=learn_forecast(job, workers or Workers()))
    return replace(job, person=person, outcomes=outcomes)


def run_ensemble(
    job: Job, runs: int | Sequence[int], workers: Workers | None = None, label: str = "Agents"
) -> list[Run]:
    """A job's runs, by count or by number. They do not depend on who runs them."""
    numbers = range(runs) if isinstance(runs, int) else runs
    memory.check_results(job.system, job.agents, len(numbers), job.outcomes)
    fitting = (workers or Workers()).at_most(int(memory.available() / job.memory))
    if job.engine == "fast" and fitting.executor is None and not is_ready(advance):
        label += " (compiling the engine, once only)"
    return gather(simulate, job, numbers, fitting, label=label, holds_gil=job.engine == "mesa")


def outlook_of(records: Sequence[Record], grid: Grid) -> Outlook:
    """What lay ahead for the susceptible in these runs, taken together. The last day persists."""
    susceptible = sum(record.stages[..., SUSCEPTIBLE] for record in records)
    days, times = np.arange(records[0].days + 1), grid.times

    def mean(reading: int) -> Floats:
        total = sum(record.readings[..., reading] for record in records)
        daily = np.nan_to_num(ratio(np.asarray(total), np.asarray(susceptible)))
        return np.stack([np.interp(times, days, column) for column in daily.T], axis=1)

    return Outlook(grid, mean(r.HAZARD), mean(r.COST))


def run_to_horizon(job: Job, runs: int, workers: Workers, label: str) -> tuple[Job, list[Record]]:
    """Runs that go on until the epidemic and its policies are over, or too far off to matter."""
    system = job.system
    horizon = int(horizon_grid(system).periods[-1][-1])
    days = max(job.days, system.days + 365, int(system.schedule.starts[-1]) + 30)
    while True:
        job = replace(job, days=min(days, horizon), keeps_record=True)
        found = run_ensemble(job, runs, workers, label)
        over = (
            all(run.clear_from is not None for run in found) and not system.scenario.disease.imports
        )
        if over or job.days == horizon:
            return job, [run.record for run in found if run.record is not None]
        days *= 4


class _SearchAmongAgents(Search):
    """A search in which each sweep is an ensemble, and so has sampling error."""

    def __init__(self, job: Job, workers: Workers) -> None:
        super().__init__(job.system, horizon_grid(job.system), self._ensemble_costate, 1e-3)
        self.job = replace(job, engine="fast", prices=False, streams=(FORECAST,))
        self.workers, self.rounds, self.noise = workers, 0, np.zeros(0)

    def _ensemble_costate(self, costs: Floats) -> Floats:
        def costate(records: Sequence[Record]) -> Floats:
            return self.system.family.costate(self.system, outlook_of(records, self.grid))

        self.rounds += 1
        runs = 8 * int(np.clip(_FORECAST_PEOPLE / self.job.agents / 8, 1, 20))
        job = replace(self.job, forecast=Forecast.through(self.grid, costs))
        self.job, records = run_to_horizon(
            job, runs, self.workers, f"Forecast, round {self.rounds}"
        )
        self.noise = np.std([costate(records[n::8]) for n in range(8)], axis=0, ddof=1) / np.sqrt(8)
        return costate(records)

    def is_settled(self, levels: Floats, gap: Floats) -> bool:
        shown, share = self.grid.times <= self.system.days, self.system.classes.share
        size = self.size(levels)
        change, error = (
            np.sqrt(np.mean((v / size)[shown] ** 2 @ share)) for v in (gap, self.noise)
        )
        return bool(change < max(self.tolerance, 2 * error))


def learn_forecast(job: Job, workers: Workers) -> Forecast:
    """Where no limit is known: the forecast that ensemble averages under it bear out.

    It is settled once the change that a further round asks for is within its own sampling error.
    """
    assert job.forecast is not None
    search = _SearchAmongAgents(job, workers)
    costs = search.solve(job.forecast.at(search.grid.times), _TACTICS, _FORECAST_ROUNDS)
    return Forecast.through(search.grid, costs)
