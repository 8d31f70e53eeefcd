"""`declare`: any scenario, written out, gives the same ODE."""

import re
import tomllib

import pytest
from support import FORWARD, TWO_TYPES, scenario

import epichoice

ILLNESS = {"latent_rate": 0.4, "symptom_rate": 0.2, "asymptomatic_share": 0.3}
JABS = [{"start": 4.5, "end": 25, "rate": [0.01, 0.03]}, {"rate": 0.02, "types": ["old"]}]
CASES = {
    "distancing": "young-old",
    "log cost": "log-cost",
    "activity": "activity-exponent-3",
    "spillover": "activity-spillover",
    "reinfection": "activity-reinfection",
    "vigilance": "vigilance-stages",
    "loglinear": "vigilance-loglinear",
    "printed": "vigilance-printed",
    "nash-sir": "nash-interior",
    "deaths and campaigns by type": scenario(
        disease=ILLNESS | {"fatality": 0.1, "vaccination": JABS, "initial_recovered": 0.1},
        types=[TWO_TYPES[0], TWO_TYPES[1] | {"fatality": 0.3}],
    ),
    "foresight": scenario(behaviour=FORWARD, disease=ILLNESS),
    "activity, forward": scenario("activity", behaviour=FORWARD),
    "declared already": "hospitals-by-age",
}


@pytest.mark.parametrize("name", CASES)
def test_the_declared_form_gives_the_same_ode(name):
    before, text = epichoice.solve(CASES[name]), epichoice.declare(CASES[name])
    with_formulas = re.sub(r"# (exposure|cost) =", r"\1 =", text).replace('cost_shape = "log"', "")
    assert with_formulas != text
    for written in map(tomllib.loads, (text, with_formulas)):
        assert written["stages"] and "recovery_rate" not in written["disease"]
        after = epichoice.solve(written)
        for column in ("susceptible", "infectious", "incidence", "exposure", "dead", "fatigue"):
            if column in before.meanfield:
                expected = before.meanfield[column].to_numpy()
                assert after.meanfield[column].to_numpy() == pytest.approx(expected, 1e-5, 1e-10)
        for key in ("attack_rate", "basic_reproduction_number"):
            assert after.summary["meanfield"][key] == pytest.approx(
                before.summary["meanfield"][key]
            )


def test_in_nash_sir_only_the_unaware_choose_whatever_the_other_groups():
    written = tomllib.loads(epichoice.declare("nash-interior").replace(", chooses = false", ""))
    rates = (epichoice.solve(each).summary["meanfield"] for each in (written, "nash-interior"))
    assert next(rates)["economic_loss"] == pytest.approx(next(rates)["economic_loss"])


def test_awkward_text_survives():
    types = [{"name": 'say "hi", \\ é', "share": 1}]
    source = scenario(description="Two\nlines # and a mark", types=types, parameters={"größe": 2})
    written = tomllib.loads(epichoice.declare(source))
    assert all(written[key] == source[key] for key in ("description", "types", "parameters"))
