"""`optimise` as a user meets it: the policy, its round trip through `compare`, and the agents."""

import json
import subprocess
import sys

import pytest
import scipy.special
from support import FATIGUE, FORWARD, TWO_TYPES, scenario

import epichoice
from epichoice import InputError, Rule

SMALL = {"agents": 20_000, "runs": 4, "workers": 1}
SHIELDING = scenario(
    days=60,
    behaviour={"infection_cost": 4},
    types=[TWO_TYPES[0], TWO_TYPES[1] | {"infection_cost": 60}],
    matching={"mixing": [[1.2, 0.5], [0.5, 2]]},
)
ROUND_TRIPS = {
    "caps alone": (
        scenario(behaviour={"infection_cost": 400} | FATIGUE, disease={"initial_infected": 1e-3}),
        "total_loss",
    ),
    "factors too": (SHIELDING, "unsubsidised_loss"),
    "the recovered let off": (
        scenario("activity", 30, {"initial_infected": 1e-3}, {"infection_cost": 600}),
        "total_loss",
    ),
    "foresight": (
        scenario(days=70, behaviour=FORWARD | {"infection_cost": 30}),
        "unsubsidised_loss",
    ),
}


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=pytest.mark.slow if n == "foresight" else []) for n in ROUND_TRIPS],
)
def test_people_who_choose_under_the_saved_policy_reach_the_optimum(name, tmp_path):
    source, measure = ROUND_TRIPS[name]
    result = epichoice.optimise(source, discount_rate=0.002, **SMALL)
    (tmp_path / "plan.toml").write_text(result.texts()["scenario.toml"])
    compared = epichoice.compare(source, tmp_path / "plan.toml", discount_rate=0.002, **SMALL)
    ode = compared.comparison.query("type == 'all'").groupby("measure")["meanfield"].agg(list)
    summary, (free, steered) = result.summary, ode[measure]
    assert (summary["policy"]["measure"], summary["policy"]["unmet"]) == (measure, [])
    assert free == pytest.approx(summary["equilibrium"]["total_loss"], rel=1e-9)
    assert steered == pytest.approx(summary["optimum"]["total_loss"], rel=1e-4)
    assert ode["attack_rate"][1] == pytest.approx(summary["optimum"]["attack_rate"], rel=1e-3)
    assert summary["price_of_anarchy"] == pytest.approx(free / steered, rel=1e-4)
    assert free > 1.001 * steered


def test_who_gains_and_the_saved_folder(tmp_path):
    result = epichoice.optimise(SHIELDING, out=tmp_path, **SMALL)
    gains = result.welfare.set_index("type")["gain"]
    assert gains["young"] < 0 < gains["old"]
    assert gains["all"] == pytest.approx(0.6 * gains["young"] + 0.4 * gains["old"])
    assert "These types lose from the plan: young." in (tmp_path / "report.html").read_text()
    again = epichoice.load_result(tmp_path)
    assert repr(again) == repr(result) and again.plan.equals(result.plan)


def test_it_says_where_no_policy_reaches_the_plan():
    """In `activity` nothing draws out people who are more careful than the planner."""
    result = epichoice.optimise(
        scenario("activity", 120, behaviour={"infection_cost": 20}), **SMALL
    )
    span = max(result.summary["policy"]["unmet"], key=lambda span: span["largest_gap"])
    day = (span["first_day"] + span["last_day"]) // 2
    assert result.under_policy["exposure"][day] < result.optimum["exposure"][day] - 0.01
    assert result.summary["policy"]["total_loss"] > 1.002 * result.summary["optimum"]["total_loss"]
    assert any(text.startswith("No policy reaches the plan on days") for text in result.warnings)


def test_few_agents_pass_a_ceiling_that_the_ode_keeps():
    result = epichoice.optimise(scenario(), ceiling={"infectious": "4%"}, agents=2000, runs=10)
    assert 0.0399 < result.summary["optimum"]["peak_prevalence"] <= 0.04
    above = (result.outcomes["highest_infectious"] > 0.04).sum()
    assert above == result.summary["agents"]["ceilings"]["infectious"]["runs_above"] > 0
    assert any(f"passed its ceiling in {above} of 10 runs" in text for text in result.warnings)


@pytest.mark.slow
def test_a_python_cost_gives_the_optimum_of_the_same_formula():
    def cost(exposure):
        return float(scipy.special.xlogy(exposure, exposure)) - exposure + 1

    formulas = {"exposure": "exp(-12 * risk)", "cost": "exposure * log(exposure) - exposure + 1"}
    rule = Rule(lambda risk: scipy.special.exp2(-12 * risk / 0.6931471805599453), cost=cost)
    own = epichoice.optimise(scenario(), rule=rule, engine="mesa", agents=500, runs=2, workers=1)
    written = epichoice.optimise(scenario(behaviour=formulas), **SMALL)
    for case in ("optimum", "equilibrium"):
        assert own.summary[case] == pytest.approx(written.summary[case], rel=1e-4)
    assert any("not the rule given from Python" in text for text in own.warnings)


@pytest.mark.slow
def test_the_published_dollars_from_the_command_line(tmp_path):
    command = [sys.executable, "-m", "epichoice", "optimise", "farboodi-jarosch-shimer", "--runs=2"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "The price of anarchy is 1.56" in done.stdout
    folder = tmp_path / "results" / "farboodi-jarosch-shimer-optimal"
    summary = json.loads((folder / "summary.json").read_text())
    dollars = [summary[case]["total_loss"] * 45_000 / 365 for case in ("equilibrium", "optimum")]
    assert [round(each, -2) for each in dollars] == [12_700, 8_100]
    assert dollars == pytest.approx([12_682, 8_113], rel=2e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ceiling": 0.05}, "must be a mapping"),
        ({"ceiling": {"infectious": 5}}, "ceiling for infectious = 5"),
        ({"discount_rate": -1}, "discount_rate = -1"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        epichoice.optimise(scenario(), **arguments)


def test_a_plan_needs_no_agents_where_the_initial_cases_round_to_none(tmp_path):
    source = scenario(days=15)
    result = epichoice.optimise(source, agents=20, out=tmp_path / "plan")
    assert result.summary["optimum"] == epichoice.optimise(source, **SMALL).summary["optimum"]
    assert "agents" not in result.summary and "outcomes" not in result.tables
    assert any("No agents were run" in w and "at least 25 agents" in w for w in result.warnings)
    assert repr(epichoice.load_result(tmp_path / "plan")) == repr(result)
    with pytest.raises(InputError, match="memory|the most is"):
        epichoice.optimise(source, agents=10**13)
