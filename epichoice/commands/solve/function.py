"""The function `solve`."""

from typing import Any, Unpack

from abm.ensemble.statistics import small_number_warnings
from epichoice.analysis import welfare
from epichoice.analysis.solving import solved
from epichoice.catalogue import Source
from epichoice.commands.options import SolveOptions, with_options
from epichoice.commands.request import Request
from epichoice.commands.run.result import EpidemicResult
from epichoice.results import tables
from epichoice.results.result import Output
from epichoice.saved.repeating import repeat


@with_options
def solve(scenario: Source, **options: Unpack[SolveOptions]) -> EpidemicResult:
    """Solve the ODE of a scenario: a bundled one's name, a file, a `Scenario` or a dictionary."""
    request, output = Request(options), Output.of(options)
    system = request.system(request.load(scenario))
    solution = solved(system)
    graph = system.contacts.graph
    agents = graph.nodes if graph else system.scenario.simulation.agents or 10**6
    summary: dict[str, Any] = {
        "command": "solve",
        "repeat": repeat("scenario.toml"),
        **request.provenance(system),
        "discount_rate": welfare.own_rate(system),
        "meanfield": tables.describe_solution(solution) | welfare.describe_losses(solution),
        "warnings": solution.warnings() + small_number_warnings(solution, agents),
    }
    found_tables = tables.solution_tables(solution)
    tables.add_degrees(solution, summary["meanfield"], found_tables)
    return output.save(EpidemicResult(summary, found_tables))
