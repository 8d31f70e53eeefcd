"""Comparisons on paired seeds."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import scenario

import epichoice
from epichoice import InputError
from epichoice.analysis.comparison import paired

SMALL = {"agents": 20_000, "runs": 6, "set": {"days": 60, "disease.initial_infected": 0.002}}
GAPS = ["difference", "difference_low", "difference_high", "meanfield_difference"]


def row(result, scenario, measure, group="all"):
    return result.comparison.set_index(["scenario", "type", "measure"]).loc[
        scenario, group, measure
    ]


def with_policy(name, **policy):
    return epichoice.load(name, {"policies": [policy], "name": "policy"})


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({}, "The settings of b are those of a."),
        (
            {"behaviour.infection_cost": 20},
            "In b, compared with a, the infection cost is 20 instead of 12.",
        ),
        (
            {"policies": [{"start": 3, "exposure_cap": 0.5}]},
            "Only in b, a policy caps exposure at 0.5 from day 3 onwards.",
        ),
    ],
)
def test_the_report_opens_with_what_differed(keys, said):
    first, second = (
        epichoice.load(scenario(days=9), k) for k in ({"name": "a"}, {"name": "b"} | keys)
    )
    assert epichoice.compare(first, second, source="ode").page().lead.startswith(said)


@pytest.fixture(scope="module")
def eased():
    other = with_policy("young-old", start=20, cost_factor=0.5)
    return epichoice.compare("young-old", other, **SMALL)


def test_a_scenario_does_not_differ_from_itself():
    result = epichoice.compare(["young-old"] * 3, **SMALL)
    assert result.names == ["young-old", "young-old (2)", "young-old (3)"]
    rows = result.comparison[result.comparison["scenario"] != "young-old"]
    assert (rows["difference"] == 0).all() and (rows[GAPS].fillna(0) == 0).all(axis=None)


def test_a_numbered_name_does_not_take_one_that_is_in_use():
    taken = epichoice.load("sir", {"name": "sir (2)"})
    assert epichoice.compare("sir", "sir", taken, **SMALL).names == ["sir", "sir (3)", "sir (2)"]


def test_the_runs_are_those_of_run(eased):
    alone = epichoice.run(eased.scenarios["policy"]).summary
    for measure in ("attack_rate", "peak_prevalence"):
        found = row(eased, "policy", measure)
        assert found[["mean", "se", "low", "high"]].to_dict() == pytest.approx(
            alone["agents"][measure]
        )
        assert found["meanfield"] == alone["meanfield"][measure.replace("peak", "daily_peak")]


@pytest.mark.parametrize("group", ["all", "old"])
def test_the_interval_is_the_paired_t_interval(eased, group):
    runs = eased.pairs.query("type == @group and measure == 'total_loss'")
    runs = runs.pivot(index="run", columns="scenario", values="value")
    expected = stats.ttest_rel(runs["policy"], runs["young-old"]).confidence_interval()
    found = row(eased, "policy", "total_loss", group)
    assert (found["difference_low"], found["difference_high"]) == pytest.approx(expected)
    assert found["difference_high"] < 0


def test_pairs_share_their_history_until_the_policy(eased):
    gaps = eased.curves.query("scenario == 'policy'").set_index("day")["difference"]
    assert (gaps[:18] == 0).all() and gaps[50] < 0


def test_a_saved_comparison_reads_back(eased, tmp_path):
    folder = eased.save(tmp_path / "out")
    back = epichoice.load_result(folder)
    pd.testing.assert_frame_equal(back.comparison, eased.comparison, check_dtype=False)
    assert repr(back) == repr(eased)
    assert (
        epichoice.load(folder / "scenario-2.toml").to_dict() == back.summary["scenarios"]["policy"]
    )
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "Type: old" in page and "Total loss at cost factor 1" in page


def test_a_lockdown_that_ends_the_infection_in_every_run():
    shut = with_policy("baseline", start=5, end=150, exposure_cap=0)
    keys = {"days": 250, "disease.initial_infected": 0.001}
    result = epichoice.compare("baseline", shut, set=keys, agents=100_000, runs=8)
    never, always = (row(result, name, "extinction") for name in result.names)
    edge = 0.025 ** (1 / 8)
    assert never[["mean", "low", "high"]].tolist() == pytest.approx([0, 0, 1 - edge])
    assert always[["mean", "low", "high"]].tolist() == pytest.approx([1, edge, 1])
    assert 0 < always["difference_low"] < always["difference"] == always["difference_high"] == 1
    assert row(result, "policy", "waves")[["mean", "meanfield"]].tolist() == [1, 2]


def test_a_second_wave_counts_and_the_noise_of_a_plateau_does_not():
    eased = with_policy("baseline", start=40, end=90, cost_factor=0.3)
    result = epichoice.compare("baseline", eased, set={"days": 150}, agents=500_000, runs=6)
    for measure in ("waves", "waves_per_run"):
        assert row(result, "baseline", measure)["mean"] == 1
        assert row(result, "policy", measure)[["difference", "meanfield"]].tolist() == [1, 2]
    assert row(result, "baseline", "waves_per_run")[["low", "high"]].tolist() == [1, 1]
    assert "1 in every run" in repr(result)


@pytest.mark.parametrize(("gained", "lost"), [(0.02, 0), (0.1, 0.1), (0.3, 0.05), (0.9, 0.01)])
def test_the_interval_for_paired_chances_covers(gained, lost):
    runs, covered = 20, 0.0
    for up in range(runs + 1):
        for down in range(runs + 1 - up):
            counts = [up, down, runs - up - down]
            found = paired.chance_difference(
                *(np.repeat(v, counts) for v in ([0, 1, 0], [1, 0, 0]))
            )
            if found["low"] <= gained - lost <= found["high"]:
                covered += stats.multinomial.pmf(counts, runs, [gained, lost, 1 - gained - lost])
    assert covered > 0.94


@pytest.mark.slow
def test_the_interval_for_a_flat_peak_against_a_sharp_one_covers():
    rng, days, trials = np.random.default_rng(1), np.arange(60), 300
    flat, sharp = 1 - 1e-4 * (days - 30) ** 2, 1.2 - 1e-2 * (days - 30) ** 2
    covered = 0
    for trial in range(trials):
        shared, one, two = rng.normal(0, 0.05, (3, 20, len(days)))
        found = paired.peak_difference(flat + shared + one, sharp + shared + two, trial)
        covered += found["low"] <= 0.2 <= found["high"]
    assert covered / trials > 0.95 - 3 * np.sqrt(0.95 * 0.05 / trials)


def test_losses_of_different_families_are_not_subtracted():
    result = epichoice.compare("baseline", "activity", **SMALL)
    assert row(result, "activity", "total_loss")[GAPS].isna().all()
    assert row(result, "activity", "attack_rate")[GAPS].notna().all()
    assert any("not comparable" in warning for warning in result.warnings)


def test_different_tastes_and_an_unfinished_epidemic_are_pointed_out():
    result = epichoice.compare("sir", "baseline", agents=20_000, runs=2)
    assert any("differ in infection_cost" in warning for warning in result.warnings)
    assert any("not over on day 365 in baseline." in warning for warning in result.warnings)


def test_an_infinite_loss_is_shown_as_such(tmp_path):
    shut = with_policy("log-cost", start=10, end=20, exposure_cap=0)
    result = epichoice.compare("log-cost", shut, **SMALL, out=tmp_path / "out")
    found = row(epichoice.load_result(tmp_path / "out"), "policy", "total_loss")
    assert found[["mean", "difference", "meanfield"]].tolist() == [np.inf] * 3
    assert found[["low", "difference_low"]].isna().all()
    assert any("not finite" in warning for warning in result.warnings)


def test_one_discount_rate_serves_all():
    keys = {"behaviour.discount_rate": 0.05}
    pair = "baseline", epichoice.load("forward", keys)
    own = epichoice.compare(pair, **SMALL)
    assert own.summary["discount_rate"] == 0.05
    plain = epichoice.compare(pair, discount_rate=0, **SMALL)
    lost = 2761.63 * (row(plain, "baseline", "attack_rate")["mean"] - 0.002)
    assert row(plain, "baseline", "infection_loss")["mean"] == pytest.approx(lost)
    assert row(own, "baseline", "infection_loss")["mean"] < lost / 2


def test_settings_that_one_scenario_states_hold_for_all():
    stated = epichoice.load("sir", {"days": 30}, agents=20_000, runs=3, seed=7)
    result = epichoice.compare(epichoice.load("baseline", {"days": 20}), stated)
    assert result.summary["agents"] == {"agents": 20_000, "runs": 3, "seed": 7, "engine": "fast"}
    assert [scenario.days for scenario in result.scenarios.values()] == [30, 30]
    assert sum("All scenarios take" in warning for warning in result.warnings) == 3


@pytest.mark.parametrize(
    ("scenarios", "options", "message"),
    [
        (["baseline"], {}, "at least two"),
        (["baseline", "fatige"], {}, "In scenario 2.*fatigue"),
        (["baseline", "sir"], {"discount_rate": -1}, "discount_rate = -1"),
        (
            [epichoice.load("sir", seed=n) for n in (1, 2)],
            {},
            "1 in sir, 2 in sir .2.*the argument seed",
        ),
    ],
)
def test_bad_input(scenarios, options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        epichoice.compare(scenarios, **options, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_command(tmp_path):
    words = "compare sir baseline --agents 2e4 --runs 1 --discount-rate 0.1% --out out"
    done = subprocess.run(
        [sys.executable, "-m", "epichoice", *words.split()], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert b"0.001 per day" in done.stdout and b"One run" in done.stderr
    assert {"comparison.csv", "report.html"} <= {path.name for path in (tmp_path / "out").iterdir()}


def test_an_attack_rate_has_one_interval_in_every_command():
    """Everybody is infected in every run, and yet three in 800 might not have been."""
    source, size = scenario(disease={"transmission_rate": 9}), {"agents": 200, "runs": 4}
    size["set"] = {"behaviour.infection_cost": 0}
    table = epichoice.compare(source, source, **size).comparison
    swept = epichoice.sweep(source, {"days": [40]}, source="agents", **size).points
    assert [
        epichoice.run(source, **size).summary["agents"]["attack_rate"]["low"],
        table["low"][table["measure"] == "attack_rate"].iloc[0],
        swept["attack_rate_low"].iloc[0],
    ] == pytest.approx([1 - 3 / 800] * 3)
