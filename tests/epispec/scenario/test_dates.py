"""Dates in scenarios, policy tables, results and figures."""

from datetime import date, datetime

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support import TWO_TYPES, run, scenario

import epichoice

START = {"start_date": date(2020, 2, 20)}
DATED = scenario(
    disease={
        "vaccination": [{"start": "2020-03-01", "rate": 0.01}],
        "vaccine_day": date(2020, 3, 25),
    },
    policies=[
        {"start": date(2020, 2, 27), "end": datetime(2020, 3, 2, 12), "exposure_cap": 0.3},
        {"start": date(2020, 1, 1), "end": 4, "cost_factor": 0.5},
    ],
    **START,
)
NUMBERED = scenario(
    disease={"vaccination": [{"start": 10, "rate": 0.01}], "vaccine_day": 34},
    policies=[{"start": 7, "end": 11.5, "exposure_cap": 0.3}, {"end": 4, "cost_factor": 0.5}],
)


def test_dates_count_from_the_start_date_and_are_saved_as_dates(tmp_path):
    dated, numbered = run(DATED, out=tmp_path / "a", parquet=True), run(NUMBERED)
    for name in ("runs", "meanfield"):
        assert_frame_equal(dated.tables[name].drop(columns="date"), numbered.tables[name])
    assert dated.meanfield["date"][10] == pd.Timestamp("2020-03-01")
    assert dated.summary["meanfield"]["policy_days"] == [4.5, 4]
    assert (
        (tmp_path / "a" / "meanfield.csv").read_text().splitlines()[1].startswith("0,2020-02-20,")
    )
    assert_frame_equal(epichoice.load_result(tmp_path / "a").runs, dated.runs)
    saved = epichoice.load(tmp_path / "a" / "scenario.toml", "start_date=2020-02-25")
    assert (saved.policies[0].start, saved.policies[0].end, saved.policies[1].end) == (2, 6.5, 4)


def test_an_axis_shows_each_date_on_its_day():
    ax = epichoice.solve(DATED).plot().axes[0]
    ticks = {
        label.get_text().split("\n")[0]: label.get_position()[0] for label in ax.get_xticklabels()
    }
    assert ticks["1 Mar"] == 10


def test_compare_and_sweep_take_dates():
    small = {"agents": 500, "runs": 2, "workers": 1}
    curves = epichoice.compare(NUMBERED, DATED, **small).curves
    assert (curves["difference"].dropna() == 0).all() and curves["date"].notna().all()
    with pytest.raises(epichoice.InputError, match="set={.start_date"):
        epichoice.compare(DATED, DATED | {"start_date": "2020-02-21"})
    points = epichoice.sweep(DATED, vary="policies.0.start=2020-02-22,2020-02-27", **small).points
    assert list(points["policies.0.start"].unique()) == ["2020-02-22", "2020-02-27"]
    assert (
        points["attack_rate"].iloc[2]
        == epichoice.solve(NUMBERED).summary["meanfield"]["attack_rate"]
    )


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("start_date=none", "0.start = '2020-03-01': a date needs start_date"),
        ("start_date=01/02/2020", "start_date = '01/02/2020': must be a date, written as"),
        ("start_date=7", "start_date = 7: must be a date"),
        ("policies.0.end=2020-02-30", "policies.0.end = '2020-02-30': must be a date"),
        ("policies.0.end=3/4/2020", "policies.0.end = '3/4/2020': must be a date"),
        ("policies.0.end=2020-02-21", "end = 2020-02-21: must be after start = 2020-02-27"),
        ("disease.vaccine_day=2020-02-01", "must come after start_date"),
        ("signals.date=1", "signals.date: this name is used twice"),
    ],
)
def test_a_bad_date_is_named(key, message):
    with pytest.raises(epichoice.InputError, match=message):
        epichoice.solve(DATED, set=key)


def with_table(tmp_path, text):
    (tmp_path / "measures.csv").write_text(text)
    return scenario(types=TWO_TYPES, policies=[{"file": tmp_path / "measures.csv"}], **START)


@pytest.mark.parametrize(
    "text",
    [
        "date,exposure_cap\n2020-02-27,0.3\n2020-03-02,\n",
        "Day;Exposure cap\n02.03.2020;\n27.02.2020;0,3\n",
        "start,end,exposure_cap\n2/27/2020,3/2/2020,0.3\n",
        "date,exposure_cap\n43888,0.3\n43892,\n",
    ],
)
def test_a_policy_table_has_dates(tmp_path, text):
    (policy,) = epichoice.load(with_table(tmp_path, text)).policies
    assert (policy.start, policy.end, policy.exposure_cap) == (7, 11, 0.3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "date,cost_factor\n01/03/2020,0.5\n",
            "line 2.*could be 1 March 2020 or 3 January 2020. Write",
        ),
        ("start,end,cost_factor\n2020-03-01,30,0.5\n", "line 2.*'30' is not a date"),
        ("day,cost_factor,types\n5,0.1,old\n15,,Old\n", "measures.csv, line 3.*Did you mean 'old'"),
        ("day,cost_factor,types\n5,0.1,olf\n", "measures.csv, line 2.*Did you mean 'old'"),
        ("day,transmission_factor,layers\n5,0,school\n", "measures.csv, line 2.*There are none"),
        ("day,cost_factor,layers\n5,0.1,school\n", "measures.csv, line 2.*needs transmission_f"),
        ("day,cost_factor\n5,0.5\n9,0\n", "measures.csv, line 3.*must be above 0"),
    ],
)
def test_a_doubtful_policy_table_is_refused(tmp_path, text, message):
    with pytest.raises(epichoice.InputError, match=message):
        epichoice.solve(with_table(tmp_path, text))


def test_a_changed_scenario_still_names_the_table_and_equals_the_same_policies_typed_in(tmp_path):
    loaded = epichoice.load(with_table(tmp_path, "day,cost_factor,types\n5,0.1,olf\n"))
    with pytest.raises(epichoice.InputError, match=r"measures\.csv, line 2"):
        epichoice.solve(loaded, set={"days": 30})
    typed = [{"start": 5, "cost_factor": 0.1, "types": ["olf"]}]
    assert loaded == epichoice.load(scenario(types=TWO_TYPES, policies=typed, **START))


def test_a_row_that_lifts_nothing_and_a_late_policy_are_pointed_out(tmp_path):
    table = "day,cost_factor,types\n5,0.1,old|young\n15,,{}\n"
    (warning,) = epichoice.solve(with_table(tmp_path, table.format("old"))).warnings
    assert "line 3) changes nothing, and policies.0 (measures.csv, line 2) stays" in warning
    mended = epichoice.solve(with_table(tmp_path, table.format("young|old")))
    assert not mended.warnings and mended.summary["meanfield"]["policy_days"] == [10]
    late = epichoice.solve(scenario(policies=[{"start": 50, "exposure_cap": 0.5}]))
    assert late.summary["notes"] == [
        "These are never in force between day 0 and day 40: policies.0."
    ]
