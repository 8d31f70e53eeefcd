"""The cost factors for a wanted path, tested by the round trip."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import epichoice
from epichoice import InputError
from epispec.readers.wanted_paths import read_wanted
from meanfield.closed_forms import cost_factor_for

BETA, GAMMA, ETA = 3.1 / 7, 1 / 7, 2761.63
slow = pytest.mark.slow


def round_trip(result):
    table = epichoice.solve(result.scenario).meanfield
    return table[table["type"] == "all"].set_index("day")


def reasons(result):
    return [span["reason"] for span in result.summary["policy"]["unmet"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("baseline", {}),
        ("fatigue", {}),
        ("log-cost", {"behaviour.fatigue_rate": 0.01}),
        ("baseline", {"behaviour.fatigue_law": "proportional", "behaviour.fatigue_rate": 0.005}),
        ("baseline", {"behaviour.cost_trend": 0.01, "disease.imports": 1e-5}),
        ("eased-and-lifted", {}),
        ("young-old", {}),
        pytest.param("varied-costs", {}, marks=slow),
        pytest.param("baseline", {"disease.latent_rate": 0.3}, marks=slow),
        pytest.param("baseline", {"behaviour.information_lag": 3}, marks=slow),
        pytest.param("forward", {"behaviour.fatigue_rate": 0.01}, marks=slow),
        pytest.param(
            "young-old",
            {"behaviour.foresight": "forward", "behaviour.discount_rate": 0.01},
            marks=slow,
        ),
    ],
)
def test_round_trip_of_a_reproduction_number(name, keys):
    result = epichoice.policy_for(
        name, reproduction_number=0.9, start=20, end=35, set=keys | {"days": 40}
    )
    solved = round_trip(result)
    errors = (solved["reproduction_number"][20:35] / 0.9 - 1).abs()
    assert result.met and errors.max() <= result.summary["policy"]["largest_error"] + 1e-8 < 0.005
    assert result.path["achieved"].to_numpy() == pytest.approx(solved["reproduction_number"])
    assert result.path["status"].value_counts().to_dict() == {"no wish": 26, "met": 15}


def test_a_wanted_transmission_rate_gives_plain_sir_and_the_closed_form():
    keys = {"days": 40, "disease.initial_infected": 1e-3}
    result = epichoice.policy_for("fatigue", transmission_rate=0.16, set=keys)
    solved = round_trip(result)
    plain = epichoice.solve("sir", set=keys | {"disease.transmission_rate": 0.16}).meanfield
    assert solved["infectious"].to_numpy() == pytest.approx(plain["infectious"], rel=1e-3)
    expected = cost_factor_for(0.16, solved["infectious"], BETA, ETA, 2, solved["fatigue"])
    assert result.path["cost_factor"].to_numpy() == pytest.approx(expected, rel=5e-3)


@slow
def test_a_smaller_tolerance_takes_more_steps_and_is_met():
    coarse, fine = (
        epichoice.policy_for("baseline", reproduction_number=0.9, start=20, end=24, tolerance=t)
        for t in ("2%", 1e-3)
    )
    assert len(fine.schedule) > 10 * len(coarse.schedule)
    assert round_trip(fine)["reproduction_number"][20:24].tolist() == pytest.approx([0.9] * 4, 1e-3)


def test_every_way_to_write_a_wish_gives_the_same_schedule(tmp_path):
    (tmp_path / "wish.csv").write_text("day,reproduction_number\n20,1.1\n22,0.9\n24,\n")
    forms = [
        {"reproduction_number": [1.1, 1.1, 0.9, 0.9], "start": 20},
        {"reproduction_number": np.array([np.nan] * 20 + [1.1, 1.1, 0.9, 0.9])},
        {"reproduction_number": lambda day: 1.1 if day < 22 else 0.9, "start": 20, "end": 24},
        {"reproduction_number": {22: 0.9, 20: 1.1, 24: None}},
        {"reproduction_number": pd.Series([1.1, 0.9, np.nan], [20, 22, 24])},
        {"reproduction_number": tmp_path / "wish.csv"},
    ]
    first, *others = (epichoice.policy_for("baseline", set={"days": 30}, **f) for f in forms)
    assert all(other.schedule.equals(first.schedule) for other in others)
    achieved = round_trip(first)["reproduction_number"][20:24]
    assert achieved.tolist() == pytest.approx([1.1, 1.1, 0.9, 0.9], rel=0.005)


@pytest.mark.parametrize(
    ("keys", "options", "reason", "achieved"),
    [
        ({}, {"transmission_rate": 0.5}, "no distancing", BETA),
        ({"policies": [{"exposure_cap": 0.4}]}, {"transmission_rate": 0.3}, "cap", 0.4 * BETA),
        ({"behaviour.infection_cost": 0}, {"transmission_rate": 0.3}, "indifference", BETA),
        ({"behaviour.fatigue_rate": 5}, {"transmission_rate": 0.02}, "fatigue", None),
        ({"behaviour.cost_trend": 1}, {"transmission_rate": 0.02}, "trend", None),
        ({}, {"transmission_rate": 0.4, "max_factor": 1}, "max_factor", None),
        ({}, {"transmission_rate": 0.05, "min_factor": 1}, "min_factor", None),
    ],
)
def test_a_wish_that_cannot_be_met(keys, options, reason, achieved):
    result = epichoice.policy_for("baseline", start=10, end=15, set=keys | {"days": 20}, **options)
    assert reasons(result) == [reason] and not result.met
    assert "No policy reaches the target on days 10 to 14" in result.warnings[0]
    if achieved:
        assert result.path["achieved"][10:15].tolist() == pytest.approx([achieved] * 5, rel=0.01)
    if reason.endswith("_factor"):
        assert result.schedule.empty


@slow
def test_fatigue_ends_a_suppression_on_the_day_that_the_closed_form_turns_negative():
    keys = {"days": 60, "behaviour.fatigue_rate": 0.1}
    result = epichoice.policy_for("fatigue", transmission_rate=0.1, start=20, set=keys)
    assert reasons(result) == ["fatigue"]
    solved, day = round_trip(result), result.summary["policy"]["unmet"][0]["first_day"]
    needed = cost_factor_for(0.1, solved["infectious"], BETA, ETA, 2, solved["fatigue"])
    assert needed[day - 1] > 0 > needed[day + 2]
    assert result.path["achieved"].iloc[-1] > 0.11


def test_a_path_through_a_handful_of_cases_is_pointed_out():
    scenario = epichoice.load("baseline", {"days": 20}, agents=150_000)
    result = epichoice.policy_for(scenario, reproduction_number=0.8, tolerance=0.05)
    day = int(np.ceil(np.log(0.95e-4 * 150_000 / 10) / (0.2 * GAMMA)))
    assert result.met and f"On day {day} the path falls below 10" in result.warnings[0]


@slow
def test_agents_follow_the_wish():
    keys = {"days": 50, "disease.initial_infected": 1e-3}
    result = epichoice.policy_for("fatigue", reproduction_number=0.9, start=10, set=keys)
    runs = epichoice.run(result.scenario, agents=2_000_000, runs=12).runs.query("day >= 10")
    # Infections counted, over the recoveries to be expected, in each run.
    counted = runs.groupby("run")[["incidence", "infectious"]].apply(
        lambda run: run["incidence"].iloc[1:].sum() / (GAMMA * np.trapezoid(run["infectious"]))
    )
    assert counted.sem() < 0.005 and abs(counted.mean() - 0.9) < 4 * counted.sem()


def test_the_saved_scenario_and_schedule_both_run(tmp_path):
    out = tmp_path / "out"
    result = epichoice.policy_for("fatigue", reproduction_number=1, start=20, end=40, out=out)
    back = epichoice.load_result(out)
    assert repr(back) == repr(result) and back.scenario == result.scenario
    tabled = epichoice.load("fatigue", {"policies": [{"file": str(out / "schedule.csv")}]})
    for scenario in (out / "scenario.toml", tabled):
        assert epichoice.solve(scenario).meanfield.equals(result.meanfield)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("activity", {}, "model = 'activity'"),
        ("network-global", {}, "matching.kind"),
        ("baseline", {"transmission_rate": 0.2}, "Give one of"),
        ("baseline", {"reproduction_number": None}, "Give one of"),
        ("baseline", {"reproduction_number": 0}, "reproduction_number = 0: must be above 0"),
        ("baseline", {"reproduction_number": "nan"}, "neither a finite number nor a file"),
        ("baseline", {"reproduction_number": [1, "x"]}, "on day 1 = x"),
        ("baseline", {"reproduction_number": []}, "no wanted value"),
        ("baseline", {"reproduction_number": [1], "end": 5}, "conflicts with a list"),
        ("baseline", {"reproduction_number": {3: 1}, "start": 5}, "conflict with a table"),
        ("baseline", {"start": 9, "end": 9}, "must be after"),
        ("baseline", {"end": 500}, '"days": 500'),
        ("baseline", {"start": 400}, "days = 365"),
        ("baseline", {"min_factor": 2, "max_factor": 1}, "is above max_factor"),
        ("baseline", {"tolerance": 0}, "tolerance = 0"),
        ("baseline", {"encoding": "cp1252"}, "needs a file"),
    ],
)
def test_bad_input(name, options, message):
    with pytest.raises(InputError, match=message):
        epichoice.policy_for(name, **{"reproduction_number": 1} | options)


@pytest.mark.parametrize(
    "text",
    [
        "day,reproduction_number\n10,1.25\n20,\n30,0.9\n",
        "\ufeffMy plan\r\n\r\nDay;Rt\r\n30;0,9\r\n10;1,25\r\n20;\r\n",
        "day,wanted,Notes\n10,1.25,schools open\n20,,\n30,0.9,\n",
        ",R,day\n0,5/4,10\n1,,20\n2,90%,30\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, text):
    (tmp_path / "wish.csv").write_bytes(text.encode())
    found = read_wanted(tmp_path / "wish.csv", "reproduction_number")
    np.testing.assert_equal(found, {10: 1.25, 20: np.nan, 30: 0.9})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,transmission_rate\n1,0.2\n", "no column 'reproduction_number'"),
        ("day,R,types\n1,1,old\n", "line 2, column 'types'"),
        ("day,R\n1,1\n1,2\n", "line 3: day 1 is also on line 2"),
        ("day,R\n-1,1\n", "negative"),
        ("day,R\n1,0\n", "not above 0"),
        ("day,R\n1,low\n", "'low' is not a number"),
    ],
)
def test_bad_tables(tmp_path, text, message):
    (tmp_path / "wish.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_wanted(tmp_path / "wish.csv", "reproduction_number")


@slow
def test_the_command(tmp_path):
    (tmp_path / "wish.csv").write_text("day,transmission_rate\n20,0.15\n30,0.6\n32,\n")
    words = "policy-for fatigue --transmission-rate wish.csv --out out"
    done = subprocess.run(
        [sys.executable, "-m", "epichoice", *words.split()], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert b"10 of 12" in done.stdout and b"target on days 30 to 31" in done.stderr
    assert epichoice.load(tmp_path / "out" / "scenario.toml").policies[0].start == 20
