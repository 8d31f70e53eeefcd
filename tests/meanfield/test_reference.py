"""The ODEs against independently solved cases."""

import numpy as np
import pytest
from support import curves, reference_cases

import epichoice

CASES = reference_cases("cases", "foresight", "declared")


@pytest.mark.parametrize("name", CASES)
def test_reference_case(name):
    result = epichoice.solve(CASES[name]["scenario"])
    found = result.summary["meanfield"]
    for stage, share in CASES[name].get("last_day", {}).items():
        assert curves(result.meanfield, stage)[0, -1] == pytest.approx(share, rel=1e-4, abs=0)
    for key, expected in CASES[name]["expected"].items():
        if key == "peak_day":
            assert found[key] == pytest.approx(expected, abs=0.05)
        elif key == "equilibria":
            assert found[key] == [pytest.approx(each, rel=1e-4) for each in expected]
        else:
            assert found[key] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("bundled", "case"),
    [
        *((name, name) for name in ("sir", "baseline", "fatigue", "forward", "long-lockdown")),
        *((name, name) for name in ("eased-and-lifted", "holidays", "nash-interior")),
        ("young-old", "types-mixing"),
        ("vigilance", "vigilance-nash"),
        ("network-local", "network-regular-local"),
    ],
)
def test_bundled_scenarios_are_the_calibrated_ones(bundled, case):
    expected = CASES[case]["expected"]
    expected = expected.get("equilibria", [expected])[0]
    found = epichoice.solve(bundled).summary["meanfield"]
    assert found["peak_prevalence"] == pytest.approx(expected["peak_prevalence"], rel=1e-4)


@pytest.mark.parametrize("name", epichoice.scenarios())
def test_every_bundled_scenario_loads(name):
    assert epichoice.load(name).name == name


def test_second_wave_after_lifting():
    result = epichoice.solve("eased-and-lifted")
    later = curves(result.meanfield, "infectious")[0, 90:]
    assert 90 + later.argmax() in (110, 111)
    assert later.max() == pytest.approx(0.00109906, rel=1e-5)
    assert result.summary["meanfield"]["waves"] == 2


def test_days_of_high_infection_risk():
    table = epichoice.solve("activity-severe").meanfield
    assert list(table["day"][table["high_infection_risk"] > 0]) == list(range(26, 146))
    assert ((table["exposure"] < 0.5) == (table["high_infection_risk"] > 0)).all()
    assert not epichoice.solve("activity").meanfield["high_infection_risk"].any()


def test_the_old_stay_at_home():
    old = curves(epichoice.solve("activity-young-old").meanfield, "exposure", "old")[0]
    assert list(np.flatnonzero(old == 0)) == list(range(24, 141))


def test_reinfection_settles_at_the_endemic_level():
    table = epichoice.solve("activity-reinfection", set={"days": 6000}).meanfield
    assert table["infectious"].iloc[-1] == pytest.approx(0.020414, rel=1e-4)
