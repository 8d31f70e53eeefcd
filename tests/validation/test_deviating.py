"""The check `replanning` on a network passes exact co-states, and no others."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from support import FORWARD, at_rate, declared, infection, network, scenario, three_degrees

import epichoice
import meanfield
from abm.ensemble.preparation import prepare
from abm.workers.tasks import Workers
from epispec.compiled import reading_columns as r
from epispec.system import build_system
from meanfield.equilibria.foresight import solve_forecast
from meanfield.integrate import integrate
from meanfield.limits.networks import limit_of
from validation.checks.deviating import check_deviating

AHEAD = {"foresight": "forward", "discount_rate": 0.005}


def checked(source, one_costate_a_class=False, agents=100_000):
    system = build_system(epichoice.load(source, agents=agents))
    if one_costate_a_class:
        faulty = replace(system.foresight, by_neighbourhood=False, by_edge=False)
        forecast, _ = solve_forecast(replace(system, foresight=faulty), limit_of(system))
        solution = meanfield.solve_with(system, forecast)
    else:
        solution = meanfield.solve(system)
    return check_deviating(prepare(solution), solution, 0.002, Workers(1))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hubs-know-their-degree", "neighbours-ahead"])
def test_an_exact_costate_passes(name):
    check = checked(name)
    assert check.verdict == "pass" and check.figures["detectable_gain"] < 0.02
    assert [band["degree"] for band in check.figures["by_degree"]] == ["3", "6", "16"]


@pytest.mark.slow
def test_one_costate_for_a_whole_class_fails():
    check = checked("neighbours-ahead", one_costate_a_class=True)
    hubs = check.figures["by_degree"][-1]
    assert check.verdict == "fail" and hubs["degree"] == "16" and hubs["gain"] > 0.1


@pytest.mark.slow
def test_the_costate_is_exact_with_declared_stages_a_vaccine_and_imports():
    ways = [
        infection("susceptible", "exposed", early=1, late=0.5),
        at_rate("exposed", "early", 0.6),
        at_rate("early", "late", 0.3),
        at_rate("late", "recovered", 0.2),
        at_rate("susceptible", "recovered", 0.005),
    ]
    matching, disease = three_degrees(information="degree"), {"imports": 0.001}
    behaviour = AHEAD | {"infection_cost": 25}
    check = checked(
        declared(transitions=ways, days=90, disease=disease, behaviour=behaviour, matching=matching)
    )
    assert check.verdict == "pass" and check.figures["detectable_gain"] < 0.02


def best_gain(solution, degree, cost):
    """A direct search over one person's exposure in each two days, along the edge-based limit."""
    system, step = solution.system, 0.125
    times, tau = np.arange(0, 150 + step / 2, step), 0.45 / 5.2
    path = integrate(limit_of(system)(system, solution.forecast), 150, [times])
    susceptible_end = 0.98 * path.network[:, :1] ** [2, 5, 15] @ [1.8, 1.8, 1.6] / 5.2
    newly_ill = -np.diff(susceptible_end)

    def loss(plans):
        theta, live, total = 1.0, 0.02, 0.0
        for n, x in enumerate(plans.T):
            rate = tau * x + 0.15
            mean_live = (live + newly_ill[n] / 2) * (1 - rate * step / 2)
            after, live = (
                theta - tau * x * mean_live * step,
                live + newly_ill[n] - rate * mean_live * step,
            )
            daily = (1 - x) ** 2 * step * theta**degree + cost * (theta**degree - after**degree)
            theta, total = after, total + np.exp(-0.005 * times[n]) * daily
        return total

    def with_slopes(plan):
        losses = loss(np.vstack([plan, plan + 1e-6 * np.eye(len(plan))]).repeat(16, axis=1))
        return losses[0], (losses[1:] - losses[0]) / 1e-6

    followed = path.readings[:, 0, r.EXPOSURE] / path.stages[:, 0, 0]
    starts = followed[8::16], np.ones(75)
    best = min(
        minimize(with_slopes, x, jac=True, bounds=[(0, 1)] * 75, tol=1e-5).fun for x in starts
    )
    return 1 - best / loss(followed[None, :-1])[0]


@pytest.mark.slow
def test_a_risk_that_is_not_ones_own_gets_its_gain_and_no_pass():
    keys = {"matching.information": "global", "behaviour.infection_cost": 100}
    source = epichoice.load("hubs-know-their-degree", keys)
    check, solution = checked(source), meanfield.solve(build_system(source))
    assert check.verdict == "inconclusive" and "not their own" in check.finding
    for band in check.figures["by_degree"]:
        best = best_gain(solution, int(band["degree"]), 100)
        assert abs(band["gain"] - best) < band["detectable_gain"]


@pytest.mark.slow
def test_a_network_with_no_limit_gets_its_gain_in_the_report(tmp_path):
    source = scenario(behaviour=FORWARD, matching=network("small-world", information="degree"))
    result = epichoice.validate(source, agents=6000, budget=1, workers=1, out=tmp_path / "out")
    check = next(each for each in result.summary["checks"] if each["name"] == "replanning")
    assert check["verdict"] == "inconclusive" and abs(check["figures"]["gain"]) < 0.2
    assert "What people could gain" in (tmp_path / "out" / "report.html").read_text()
