"""The warning on a response to a stage that holds only a handful of agents."""

import re

import pytest
from scipy import stats
from support import ALPHA, SIR, at_rate, declared, run, scenario

import epichoice
from abm.ensemble.small_stages import small_stage_warnings
from epispec.system import build_system
from meanfield import solve

DYING = (at_rate("infectious", "dying", 0.001), at_rate("dying", "dead", 2))
"""About one person is dying for every 2,000 who are infectious."""
RESPONSE = "1 / (1 + (dying / 1e-5)^2)"


def with_dying(*further, **keys):
    return declared(*DYING, *further, days=60, disease={"initial_infected": 0.005}, **keys)


def warnings_for(source, agents, rule=None):
    return small_stage_warnings(solve(build_system(epichoice.load(source), rule=rule)), agents)


def wary(dying):
    return 1 / (1 + (dying / 1e-5) ** 2)


FEAR = {"fear": {"change": f"{RESPONSE} - fear", "start": 1}}
LOCKDOWN = {"when": "dead > 1e-5", "transmission_factor": 0.2}


@pytest.mark.parametrize(
    ("stage", "source", "rule"),
    [
        ("dying", with_dying(), wary),
        ("dying", with_dying(behaviour={"exposure": "x"}, signals={"x": "y", "y": RESPONSE}), None),
        ("dying", with_dying(behaviour={"exposure": "fear"}, memory=FEAR), None),
        ("dying", with_dying(at_rate("infectious", "recovered", f"1 - {RESPONSE}")), None),
        ("dead", with_dying(policies=[LOCKDOWN]), None),
    ],
    ids=["python", "signal", "memory", "rate", "trigger"],
)
def test_every_kind_of_reader_is_found(stage, source, rule):
    (warning,) = warnings_for(source, 50_000, rule)
    assert f"the share in {stage} while only a handful of the 50,000 agents" in warning


def test_risk_is_a_reading_of_the_infectious():
    keys = {"initial_infected": 1e-4, "imports": 1e-5}
    source = scenario(disease=keys, behaviour={"exposure": "1 / (1 + (risk / 2e-5)^2)"})
    assert "the share in infectious" in warnings_for(source, 20_000)[0]


def test_a_small_stage_that_changes_little_gets_no_warning():
    assert not warnings_for(with_dying(behaviour={"exposure": "1 - dying"}), 50_000)
    assert not warnings_for(with_dying(signals={"shown": RESPONSE}), 50_000)
    early = {"disease": {"initial_infected": 1e-4}, "days": 100}
    source = declared(transitions=SIR, behaviour={"exposure": "1 / (1 + 20 * infectious)"}, **early)
    assert not warnings_for(source, 50_000)
    assert not warnings_for("awareness-of-deaths", 10**6)


@pytest.mark.slow
def test_following_the_advice_brings_the_agents_to_the_ode():
    source, runs = with_dying(behaviour={"exposure": RESPONSE}), 10

    def gap(result):
        """The relative gap in the attack rate, at its least and at its most."""
        ode, agents = (result.summary[key]["attack_rate"] for key in ("meanfield", "agents"))
        error = stats.t.isf(ALPHA, runs - 1) * agents["se"]
        return [(abs(agents["mean"] - ode) + side * error) / ode for side in (-1, 1)]

    few = run(source, agents=50_000, runs=runs)
    (warning,) = (text for text in few.warnings if "handful" in text)
    assert gap(few)[0] > 0.25
    advised = int(re.search(r"about ([\d,]+) would do", warning)[1].replace(",", ""))
    many = run(source, agents=advised, runs=runs)
    assert gap(many)[1] < 0.05 and not any("handful" in text for text in many.warnings)
