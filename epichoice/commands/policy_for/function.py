"""The function `policy_for`."""

import math
from itertools import groupby, pairwise
from typing import Any, Unpack

import numpy as np
import pandas as pd

from abm.ensemble.extinction import FEW
from abm.population.people import population_size
from abm.workers.progress import track
from epichoice.analysis.policy_search.steps import Trial, reasons_by_day, refine
from epichoice.analysis.policy_search.targets import Wanted, read_path
from epichoice.catalogue import Source
from epichoice.commands.options import PolicyOptions, with_options
from epichoice.commands.policy_for.result import PolicyResult, spans
from epichoice.commands.request import Request
from epichoice.results import tables
from epichoice.results.result import Output
from epispec.errors import InputError
from epispec.scenario import Scenario, change
from epispec.scenario.fields import POSITIVE, Range, checked
from epispec.scenario.loading import with_policies
from epispec.system import build_system
from meanfield.equilibria.inverse import REASONS, Wish, exact_factors, level

_WHY = REASONS | {
    "steps": "An ever-changing factor would, but no schedule of steps came close enough"
}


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
    loaded = _invertible(request.load(scenario))
    starts, values = read_path(quantity, wanted, start, end, loaded.days, encoding)
    wish = Wish(quantity, starts, values, lowest, highest, margin=allowed / 10)
    dates = [{"start": a, "end": b, "cost_factor": 1.0} for a, b in pairwise(starts.tolist())]
    with track("Finding the cost factor"):
        stretches = exact_factors(build_system(with_policies(loaded, dates)), wish)
        trial = refine(_renamed(loaded, quantity), wish, stretches, allowed)
    reasons = reasons_by_day(stretches, loaded.days)
    reasons[(reasons == "") & (trial.errors > allowed)] = "steps"
    path = _path(trial, wish, reasons)
    unmet = _unmet(path)
    summary = {
        "command": "policy-for",
        **request.provenance(trial.solution.system),
        "policy": {
            "quantity": quantity,
            "tolerance": allowed,
            "min_factor": lowest or None,
            "max_factor": highest,
            "steps": len(trial.steps),
            "days_wanted": int((path["status"] != "no wish").sum()),
            "days_met": int((path["status"] == "met").sum()),
            "largest_error": path["error"][path["status"] == "met"].max(),
            "unmet": unmet,
        },
        "meanfield": tables.describe_solution(trial.solution),
        "warnings": trial.solution.warnings() + _warnings(trial, path, unmet),
    }
    schedule = pd.DataFrame(trial.steps, columns=["start", "end", "cost_factor"], dtype=float)
    found = {"path": tables.with_dates(path, loaded), "schedule": schedule}
    found |= tables.solution_tables(trial.solution)
    return output.save(PolicyResult(summary, found))


def _invertible(scenario: Scenario) -> Scenario:
    if scenario.family.inverse_choice(scenario.behaviour) is None:
        raise InputError(
            f"policy-for conflicts with model = {scenario.model!r}, which has no cost_factor "
            "that can be solved for"
        )
    own = {"stages": scenario.stages, "memory": scenario.memory}
    formulas = {"behaviour.exposure": scenario.behaviour.exposure}
    formulas |= {"disease.forcing": scenario.disease.forcing}
    for key in [*filter(own.get, own), *(k for k in formulas if formulas[k] is not None)]:
        raise InputError(
            f"policy-for conflicts with {key}: it inverts the family's own rule, on the standard "
            "stages. To try policies on this scenario, use compare or sweep"
        )
    for number in scenario.triggered:
        raise InputError(
            f"policy-for conflicts with policies.{number}.when: it needs to know beforehand when "
            "the other policies hold. Give start and end"
        )
    if scenario.matching.layers:
        raise InputError(
            "policy-for conflicts with matching.layers: it inverts the ODE of one way of meeting. "
            "To try policies on this scenario, use compare or sweep"
        )
    if scenario.matching.kind == "network":
        raise InputError(
            "policy-for conflicts with matching.kind = 'network': it inverts the well-mixed ODE"
        )
    return scenario


def _renamed(scenario: Scenario, quantity: str) -> Scenario:
    name, words = scenario.name or "scenario", quantity.replace("_", " ")
    description = f"The scenario {name}, with cost factors for a wanted {words}."
    return change(scenario, {"name": f"{name}-steered", "description": description})


def _path(trial: Trial, wish: Wish, reasons: np.ndarray) -> pd.DataFrame:
    """The wish and the outcome by day. `error` and `status` cover the whole of the day."""
    system, record = trial.solution.system, trial.solution.record
    days = np.arange(system.days + 1)
    factors = np.ones(len(days))
    for step in trial.steps:
        factors[math.ceil(step["start"]) : math.ceil(step["end"])] = step["cost_factor"]
    status = np.where(reasons != "", reasons, np.where(np.isnan(trial.errors), "no wish", "met"))
    return pd.DataFrame(
        {
            "day": days,
            "wanted": wish.at(days),
            "achieved": level(system, wish.quantity, record.stages, record.readings),
            "error": trial.errors,
            "cost_factor": factors,
            "status": status,
        }
    )


def _unmet(path: pd.DataFrame) -> list[dict[str, Any]]:
    """The runs of days on which the wish is missed for one reason."""
    found = []
    for status, run in groupby(path["day"], path["status"].__getitem__):
        if status in _WHY:
            days = list(run)
            span = {"first_day": days[0], "last_day": days[-1], "reason": status}
            found.append(span | {"why": _WHY[status], "largest_error": path["error"][days].max()})
    return found


def _warnings(trial: Trial, path: pd.DataFrame, unmet: list[dict[str, Any]]) -> list[str]:
    found = [
        f"No policy reaches the target on {spans([s for s in unmet if s['reason'] == reason])}. "
        f"{_WHY[reason]}."
        for reason in dict.fromkeys(span["reason"] for span in unmet)
    ]
    system = trial.solution.system
    agents = population_size(system)
    people = agents * trial.solution.infected
    few = (people < FEW) & (people < people[0]) & (path["status"] == "met").to_numpy()
    if few.any():
        found.append(
            f"On day {few.argmax()} the path falls below {FEW} infected people out of {agents:,}. "
            "So few may lose the infection by chance, and agents will not follow the ODE there."
        )
    return found
