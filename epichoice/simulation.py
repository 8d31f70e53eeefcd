"""`run`, `solve` and `model`: one scenario's agents and ODE."""

import inspect
import warnings
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

import meanfield
from abm import statistics
from abm.ensemble import population_size, prepare, run_ensemble
from abm.parallel import connect
from abm.population import initial_counts
from abm.runs import build_model
from epichoice import tables
from epichoice.catalogue import Source, load
from epichoice.epidemic import EpidemicResult
from epichoice.results import Folder, check_out
from epispec.errors import InputError
from epispec.loading import Overrides
from epispec.progress import track
from epispec.rules import Function, Rule, name_of
from epispec.system import System, build_system
from meanfield import Solution

if TYPE_CHECKING:
    from abm.model import EpidemicModel
    from abm.person import Person


def solved(system: System) -> Solution:
    """`meanfield.solve`, with a sign of life on a terminal."""
    with track("Solving the ODE"):
        return meanfield.solve(system)


def provenance(system: System, network: Any = None, person: Any = None) -> dict[str, Any]:
    """The part of a summary that says what was run and what was read."""
    given = {
        "rule": name_of(system.rule.exposure) if system.own_rule else None,
        "network": None if network is None else type(network).__name__,
        "person": None if person is None else person.__name__,
    }
    found: dict[str, Any] = {"scenario": system.scenario.to_dict(), "notes": list(system.notes)}
    if any(given.values()):
        found["from_python"] = {key: name for key, name in given.items() if name}
    if system.graph is not None:
        found["network"] = tables.describe_network(system.graph)
    return found


def solve(
    scenario: Source,
    *,
    set: Overrides | None = None,
    rule: Rule | Function | None = None,
    network: Any = None,
    out: Folder | None = None,
    overwrite: bool = False,
    parquet: bool = False,
) -> EpidemicResult:
    """Solve a scenario's ODE. The arguments are those of `run`."""
    check_out(out, overwrite, parquet)
    system = build_system(load(scenario, set), rule=rule, network=network)
    solution = solved(system)
    agents = system.graph.nodes if system.graph else system.scenario.simulation.agents or 10**6
    summary = {
        "command": "solve",
        **provenance(system, network),
        "meanfield": tables.describe_solution(solution),
        "warnings": solution.warnings() + statistics.small_number_warnings(solution, agents),
    }
    return EpidemicResult(summary, tables.solution_tables(solution)).saved_to(
        out, overwrite, parquet
    )


def run(
    scenario: Source,
    *,
    set: Overrides | None = None,
    agents: int | None = None,
    runs: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    outcomes: bool = False,
    rule: Rule | Function | None = None,
    network: Any = None,
    person: "type[Person] | None" = None,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
    parquet: bool = False,
) -> EpidemicResult:
    """Run an ensemble of agents, with the ODE beside them.

    Args:
        scenario: A bundled scenario's name, a file, a `Scenario` or a dictionary.
        set: Keys to override, such as ``{"behaviour.fatigue_rate": 0.1}``.
        agents, runs, seed, engine: Override the scenario's [simulation] section.
        outcomes: Also keep the tables `people` and `transmissions`.
        rule: Your own choice rule, which then drives the ODE and either engine.
        network: A networkx graph or a SciPy sparse matrix to meet on.
        person: A subclass of `Person`. It runs in the Mesa engine, and the ODE knows nothing of it.
        workers, executor, scheduler: A number of local workers (default: every core), any
            `concurrent.futures` executor, or a dask.distributed address. The numbers are the same.
        out, overwrite, parquet: Save the result in the folder `out`. Otherwise nothing is written.
    """
    check_out(out, overwrite, parquet)
    engine = engine or ("mesa" if person is not None else None)
    loaded = load(scenario, set, agents=agents, runs=runs, seed=seed, engine=engine)
    system = build_system(loaded, rule=rule, network=network)
    cases = initial_counts(system, population_size(system)).sum(axis=0) @ system.stages.infected
    with connect(workers, executor, scheduler) as pool:
        solution = solved(system)
        job = replace(prepare(solution, pool, person=person, outcomes=outcomes), prices=False)
        found = run_ensemble(job, loaded.simulation.runs, pool)
    described = statistics.describe(job, found, solution)
    summary = {
        "command": "run",
        **provenance(system, network, person),
        "meanfield": tables.describe_solution(solution),
        "agents": described,
        "warnings": solution.warnings() + _agent_warnings(solution, described, int(cases), person),
    }
    summary["warnings"] += statistics.interval_warnings(job, len(found))
    summary["scenario"]["simulation"]["agents"] = job.agents
    if job.graph is not None:
        summary["network"] = tables.describe_network(job.graph)
        summary["notes"] = [*dict.fromkeys([*system.notes, *job.graph.notes])]
    elif system.networked:
        edges = float(np.mean([each.edges for each in found]))
        summary["network"] = {"nodes": job.agents, "edges": round(edges), "self_loops_dropped": 0}
        summary["network"] |= {"mean_degree": 2 * edges / job.agents, "redrawn": True}
    found_tables = tables.solution_tables(solution) | tables.ensemble_tables(job, found)
    return EpidemicResult(summary, found_tables).saved_to(out, overwrite, parquet)


def _agent_warnings(
    solution: Solution, agents: dict[str, Any], cases: int, person: Any
) -> list[str]:
    found = statistics.small_number_warnings(solution, agents["agents"])
    wanted = (solution.system.scenario.disease.initial_infected or 0) * agents["agents"]
    if wanted and abs(cases / wanted - 1) > 0.05:
        found.append(
            f"The first cases round from {wanted:.3g} to {cases} among {agents['agents']:,} "
            "agents, while the ODE starts from the exact share."
        )
    if agents["extinct_runs"]:
        found.append(
            f"The infection died out by chance in {agents['extinct_runs']} of {agents['runs']} "
            "runs. They are counted in every mean and band, which the ODE does not allow for."
        )
    if person is not None:
        found.append(f"The ODE follows the scenario's rule. It knows nothing of {person.__name__}.")
    return found


def model(
    scenario: Source,
    *,
    set: Overrides | None = None,
    agents: int | None = None,
    seed: int | None = None,
    outcomes: bool = False,
    rule: Rule | Function | None = None,
    network: Any = None,
    person: "type[Person] | None" = None,
    run: int | None = None,
) -> "EpidemicModel":
    """A scenario's Mesa model on day 0, to step by hand.

    It is run number `run` of the ensemble that `epichoice.run` gives. The default is run 0, or
    within `mesa.batch_run` the number of the iteration, so that iterations differ.
    """
    number = _batch_iteration() if run is None else run
    if isinstance(number, bool) or not isinstance(number, int | np.integer) or number < 0:
        raise InputError(f"run = {run!r}: must be a whole number, at least 0")
    loaded = load(scenario, set, agents=agents, seed=seed, engine="mesa")
    solution = solved(build_system(loaded, rule=rule, network=network))
    job = replace(prepare(solution, person=person, outcomes=outcomes), prices=False)
    return build_model(job, int(number))


def _batch_iteration() -> int:
    """The iteration of the `mesa.batch_run` that is calling, or 0. Mesa does not pass it on."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__") != "mesa.batchrunner":
        frame = frame.f_back
    if frame is not None and "iteration" not in frame.f_locals:
        warnings.warn(
            "Every iteration of mesa.batch_run gives the same run. For different runs, add "
            '"run": range(N) to its parameters.',
            stacklevel=3,
        )
    return 0 if frame is None else frame.f_locals.get("iteration", 0)
