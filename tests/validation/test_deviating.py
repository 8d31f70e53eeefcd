"""The check `replanning` on a network passes exact co-states, and no others."""

from dataclasses import replace

import pytest
from support import FORWARD, at_rate, declared, infection, network, scenario, three_degrees

import epichoice
import meanfield
from abm.ensemble.preparation import prepare
from abm.workers.tasks import Workers
from epispec.system import build_system
from meanfield.equilibria.foresight import solve_forecast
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


@pytest.mark.slow
def test_a_risk_that_is_not_ones_own_gets_its_gain_and_no_pass():
    keys = {"matching.information": "global", "behaviour.infection_cost": 100}
    check = checked(epichoice.load("hubs-know-their-degree", keys))
    assert check.verdict == "inconclusive" and "not their own" in check.finding
    assert check.figures["by_degree"][-1]["gain"] > 0.1


@pytest.mark.slow
def test_a_network_with_no_limit_gets_its_gain_in_the_report(tmp_path):
    source = scenario(behaviour=FORWARD, matching=network("small-world", information="degree"))
    result = epichoice.validate(source, agents=6000, budget=1, workers=1, out=tmp_path / "out")
    check = next(each for each in result.summary["checks"] if each["name"] == "replanning")
    assert check["verdict"] == "inconclusive" and abs(check["figures"]["gain"]) < 0.2
    assert "What people could gain" in (tmp_path / "out" / "report.html").read_text()
