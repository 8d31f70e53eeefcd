"""A declared model with no meaning gets one clear message."""

import pytest
from support import FORWARD, SIR, WANING, at_rate, declared, infection, network, scenario

import epichoice
from epichoice import InputError

RECOVERY = "transitions.1.rate"
LOOPS = {"x": {"change": "exposure - x"}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"transitions.1.to": "recoverd"}, r"transitions\.1\.to.*Did you mean 'recovered'"),
        ({"transitions.0.infected_by": {"ill": 1}}, "'ill', which is not a stage"),
        ({"disease.initial": {"infectous": 0.1}}, "Did you mean 'infectious'"),
        ({"disease.initial": {"infectious": 0.6, "recovered": 0.6}}, "more than 1"),
        ({"disease.initial": {"recovered": 0.1}}, "nobody can be infected"),
        ({"stages": ["susceptible", "infectious", "recovered", "lost"]}, "reach the stage 'lost'"),
        ({"stages": ["susceptible", "infectious", "recovered", "recovered"]}, "used twice"),
        ({"stages.1.phases": 0}, r"stages\.1\.phases"),
        ({"stages.infectious.phases": 70}, "the most is 64"),
        ({"stages.recovered.phases": 2}, "no transition with a rate"),
        ({"stages.0.group": "unaware"}, "people know their stage"),
        ({"transitions.0.infected_by.recovered": 1}, "Rename the stage"),
        ({"transitions.0.rate": 1}, "conflicts with infected_by"),
        ({"transitions.0.infected_by.infectious": -1}, "at least 0"),
        ({"transitions.0.infected_by.infectious": "day"}, "a weight can read only"),
        ({RECOVERY: -0.1}, r"transitions\.1\.rate.*at least 0"),
        ({RECOVERY: "1 / 0"}, "must be finite"),
        ({RECOVERY: float("nan")}, "finite"),
        ({RECOVERY: "0.2 - day / 100"}, r"transitions\.1\.rate.*on day 20.*at least 0"),
        ({RECOVERY: "sqrt(10 - day)"}, "a finite number"),
        ({RECOVERY: "0.1 * (1 + recoverd)"}, "character 12.*Did you mean 'recovered'"),
        ({RECOVERY: "risk"}, "only by behaviour.exposure"),
        ({"disease.forcing": "cos(day)"}, r"disease\.forcing.*at least 0"),
        ({"disease.recovery_rate": 0.1}, "conflicts with stages"),
        ({"disease.fatality": 0.1}, "conflicts with stages"),
        ({"signals": {"a": "b + 1", "b": "2 * a"}}, "cannot define each other"),
        ({"signals": {"a": "a"}}, "cannot define each other"),
        ({"signals.a": 1, "parameters.a": 1}, "used twice"),
        ({"parameters.recovered": 1}, "used twice"),
        ({"memory.risk": {"change": 0}}, "used twice"),
        ({"parameters.exp": 1}, "meaning of its own"),
        ({"memory.x": {"change": "1 / (infectious - infectious)"}}, r"memory\.x\.change"),
        ({"memory.x": {"change": 0, "start": "day"}}, "reads only parameters"),
        ({"behaviour.exposure": "exposure"}, "only by the cost"),
        ({"behaviour.exposure": "sqrt(-1 - risk)"}, "no finite exposure"),
        ({"behaviour.exposure": 1, "behaviour.cost_shape": "log"}, "cost_shape conflicts"),
        ({"behaviour": FORWARD | {"infection_cost": 1, "exposure": 1}}, "behaviour.cost"),
        ({"behaviour": {"exposure": "1 - infection_cost * risk"}}, "infection_cost is missing"),
        ({"behaviour": FORWARD | {"infection_cost": 1, "discount_rate": 0}}, "vaccine_day"),
        ({RECOVERY: "healing", "parameters": {"healing": 1, "heeling": 2}}, "mean 'healing'"),
        (
            {"memory": LOOPS, RECOVERY: "x", "matching": network(information="local")},
            "cannot read a personal memory",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refused(keys, message):
    with pytest.raises(InputError, match=message):
        epichoice.solve(declared(), set=keys)


def test_a_familys_number_is_needed_only_if_it_is_read():
    result = epichoice.solve(scenario() | {"behaviour": {"exposure": "1 - infectious"}})
    assert result.meanfield["exposure"].iloc[0] == pytest.approx(0.98)


def test_a_parameter_that_nothing_reads_is_pointed_out():
    result = epichoice.solve(declared(WANING, parameters={"spare": 1}))
    assert result.warnings == ["No formula or rule reads parameters.spare."]


def test_r0_allows_for_every_stage_that_transmits():
    ways = [infection("susceptible", "early", early=1, late=0.5), at_rate("early", "late", 0.5)]
    ways += [at_rate("late", "recovered", 0.1)]
    found = epichoice.solve(declared(transitions=ways)).summary["meanfield"]
    assert found["basic_reproduction_number"] == pytest.approx(0.5 * (2 + 0.5 * 10))


def test_an_infection_that_never_ends_can_be_solved_and_shown():
    result = epichoice.solve(declared(transitions=SIR[:1], behaviour={"infection_cost": 0}))
    assert result.meanfield["infectious"].iloc[10] == pytest.approx(1 / (1 + 49 / 148.4131591))
    assert "Attack rate" in result.page().html()
