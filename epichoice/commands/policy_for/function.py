"""The function `policy_for`."""

import math
from typing import Any, Unpack

from epichoice.analysis.policy_search.conditions import check_invertible
from epichoice.analysis.policy_search.study import find_schedule
from epichoice.analysis.policy_search.targets import Wanted, read_path
from epichoice.catalogue import Source
from epichoice.commands.options import PolicyOptions, with_options
from epichoice.commands.policy_for.result import PolicyResult
from epichoice.commands.request import Request
from epichoice.results import tables
from epichoice.results.result import Output
from epispec.errors import InputError
from epispec.scenario import Scenario, change
from epispec.sections.fields import POSITIVE, Range, checked
from meanfield.equilibria.inverse import Wish


@with_options
def policy_for(
    scenario: Source,
    *,
    transmission_rate: Wanted | None = None,
    reproduction_number: Wanted | None = None,
    start: float | str | None = None,
    end: float | str | None = None,
    min_factor: float | str | None = None,
    max_factor: float | str | None = None,
    tolerance: float | str = 0.005,
    encoding: str | None = None,
    **options: Unpack[PolicyOptions],
) -> PolicyResult:
    """Find the `cost_factor` schedule that gives a wanted path in a `distancing` scenario.

    Args:
        scenario: As for `run`. Its own policies stay in force.
        transmission_rate, reproduction_number: The target. Give one of them. It is a number, a
            list by day, a function of the whole day, a ``{day: value}`` table, or a file with such
            a table. Each value holds until the next, and None means no target.
        start, end: When a number or function holds (default: throughout), or a list starts.
        min_factor, max_factor: Bounds on the factor.
        tolerance: The relative error allowed at any time. A smaller one takes more steps.
        encoding: The file's, if it cannot be told from the file.
    """
    request, output = Request(options), Output.of(options)
    if (transmission_rate is None) == (reproduction_number is None):
        raise InputError("Give one of transmission_rate and reproduction_number as the wanted path")
    quantity = "reproduction_number" if transmission_rate is None else "transmission_rate"
    wanted: Any = reproduction_number if transmission_rate is None else transmission_rate
    allowed = checked("tolerance", tolerance, Range(1e-4, 0.5))
    lowest = 0.0 if min_factor is None else checked("min_factor", min_factor, POSITIVE)
    highest = math.inf if max_factor is None else checked("max_factor", max_factor, POSITIVE)
    if lowest > highest:
        raise InputError(f"min_factor = {lowest:g} is above max_factor = {highest:g}")
    loaded = request.load(scenario)
    check_invertible(loaded)
    starts, values = read_path(quantity, wanted, start, end, loaded.days, encoding)
    wish = Wish(quantity, starts, values, lowest, highest, margin=allowed / 10)
    study = find_schedule(_renamed(loaded, quantity), wish, allowed)
    solution = study.trial.solution
    summary = {
        "command": "policy-for",
        **request.provenance(solution.system),
        "policy": study.summary(),
        "meanfield": tables.describe_solution(solution),
        "warnings": study.warnings(),
    }
    return output.save(PolicyResult(summary, study.tables()))


def _renamed(scenario: Scenario, quantity: str) -> Scenario:
    name, words = scenario.name or "scenario", quantity.replace("_", " ")
    description = f"The scenario {name}, with cost factors for a wanted {words}."
    return change(scenario, {"name": f"{name}-steered", "description": description})
