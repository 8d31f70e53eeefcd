"""The function `run`."""

from typing import Any, Unpack

from abm.ensemble import statistics
from abm.ensemble.runs import run_ensemble
from abm.population.people import first_case_count, population_size
from epichoice.analysis import welfare
from epichoice.analysis.ensemble import chance_warnings, network_of
from epichoice.analysis.solving import solved
from epichoice.catalogue import Source
from epichoice.commands.options import RunOptions, with_options
from epichoice.commands.request import Request
from epichoice.commands.run.result import EpidemicResult
from epichoice.results import tables
from epichoice.results.result import Output
from epichoice.saved.repeating import repeat
from epispec.system.notes import notes_on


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
        job = welfare.priced(request.job(solution, workers, outcomes))
        found = run_ensemble(job, system.scenario.simulation.runs, workers)
    described = statistics.describe(job, found, solution) | welfare.estimate_losses(system, found)
    summary: dict[str, Any] = {
        "command": "run",
        "repeat": repeat("scenario.toml", outcomes=outcomes),
        **request.provenance(system),
        "discount_rate": welfare.own_rate(system),
        "meanfield": tables.describe_solution(solution) | welfare.describe_losses(solution),
        "agents": described,
        "warnings": request.warnings(solution, job, found)
        + chance_warnings(solution, described, cases),
    }
    summary["scenario"]["simulation"]["agents"] = job.agents
    drawn = (note for graph in job.graphs.values() for note in graph.notes)
    summary["notes"] = [*dict.fromkeys([*notes_on(system), *drawn])]
    if job.discount_rate is None and (outcomes or found[0].strata):
        summary["notes"].append(
            "Losses are not given by stratum or by person, since model = "
            f"{system.scenario.model!r} works them out from the whole population."
        )
    if system.contacts.networked:
        summary["network"] = network_of(job, found)
    found_tables = tables.solution_tables(solution) | tables.ensemble_tables(job, found)
    tables.add_degrees(solution, summary["meanfield"], found_tables)
    return output.save(EpidemicResult(summary, found_tables))
