"""The evidence that agents converge to the ODE, as parts of a summary and warnings."""

from typing import Any

from meanfield import Solution
from validation.convergence import Evidence
from validation.plan import ENOUGH_PEOPLE
from validation.verdicts import Check, overall


def describe_evidence(title: str, evidence: Evidence, target: Solution) -> dict[str, Any]:
    return {
        "title": title,
        "verdict": overall((check.name, check.verdict) for check in evidence.checks),
        "ode": f"{target.label} of {target.system.scenario.name or 'the scenario'}",
        "days_checked": evidence.days,
        "infected_at_trough": evidence.trough,
        "planned_core_seconds": evidence.cost,
        "ladder": [
            {"agents": agents, "runs": runs, "extinct_runs": extinct}
            for agents, runs, extinct in evidence.ladder
        ],
    }


def trough_warnings(title: str, evidence: Evidence) -> list[str]:
    if evidence.trough is None:
        return []
    return [
        f"{title} is tested only up to day {evidence.days:,}, where the infected share falls to "
        f"{evidence.trough:.1g}. No population within reach keeps {ENOUGH_PEOPLE} "
        "infected people through that trough, so the ODE's later course is not tested."
    ]


def describe_check(check: Check, title: str) -> dict[str, Any]:
    entry: dict[str, Any] = {"name": check.name, "scenario": title, "verdict": check.verdict}
    entry |= {"finding": check.finding, "threshold": check.threshold, "figures": check.figures}
    return entry | ({"reason": check.finding} if check.threshold is None else {})
