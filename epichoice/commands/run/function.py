"""The function `run`."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from abm.ensemble import statistics
from abm.ensemble.runs import run_ensemble
from abm.population.people import first_case_count, population_size
from epichoice.catalogue import Source
from epichoice.commands.options import RunOptions, with_options
from epichoice.commands.request import Request, solved
from epichoice.commands.run.result import EpidemicResult
from epichoice.results import tables
from epichoice.results.result import Output
from epichoice.saved.repeating import repeat
from epispec.system.first_cases import total_share
from meanfield import Solution


@with_options
def run(
    scenario: Source, *, outcomes: bool = False, **options: Unpack[RunOptions]
) -> EpidemicResult:
    """Run an ensemble of agents, with the ODE beside them.

    Args:
        scenario: A bundled scenario's name, a file, a `Scenario` or a dictionary.
        outcomes: Also keep the tables `people` and `transmissions`.
    """
    request, output = Request(options), Output.of(options)
    system = request.system(request.load(scenario))
    cases = first_case_count(system, population_size(system))
    with request.connect() as workers:
        solution = solved(system)
        job = replace(request.job(solution, workers, outcomes), prices=False)
        found = run_ensemble(job, system.scenario.simulation.runs, workers)
    described = statistics.describe(job, found, solution)
    summary = {
        "command": "run",
        "repeat": repeat("scenario.toml", outcomes=outcomes),
        **request.provenance(system),
        "meanfield": tables.describe_solution(solution),
        "agents": described,
        "warnings": request.warnings(solution, job, found)
        + _chance_warnings(solution, described, cases),
    }
    summary["scenario"]["simulation"]["agents"] = job.agents
    drawn = (note for graph in job.graphs.values() for note in graph.notes)
    summary["notes"] = [*dict.fromkeys([*system.notes, *drawn])]
    if system.networked and not job.redraws:
        summary["network"] = tables.describe_network(job.graphs)
    elif system.networked:
        edges = float(np.mean([each.edges for each in found]))
        summary["network"] = {"nodes": job.agents, "edges": round(edges), "self_loops_dropped": 0}
        summary["network"] |= {"mean_degree": 2 * edges / job.agents, "redrawn": True}
    found_tables = tables.solution_tables(solution) | tables.ensemble_tables(job, found)
    return output.save(EpidemicResult(summary, found_tables))


def _chance_warnings(solution: Solution, agents: dict[str, Any], cases: int) -> list[str]:
    found = []
    wanted = total_share(solution.system) * agents["agents"]
    if wanted and abs(cases / wanted - 1) > 0.05:
        found.append(
            f"The initial cases round from {wanted:.3g} to {cases} among {agents['agents']:,} "
            "agents, while the ODE starts from the exact share."
        )
    if agents["extinct_runs"]:
        found.append(
            f"The infection died out by chance in {agents['extinct_runs']} of {agents['runs']} "
            "runs. They are counted in every mean and band, which the ODE does not allow for."
        )
    return found
