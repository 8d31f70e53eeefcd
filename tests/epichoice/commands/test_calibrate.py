"""Fitting scenario keys to counts."""

import gc
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import ALPHA, FORWARD, ROOT, WANING, declared, network, scenario

import epichoice
from epichoice import InputError
from epichoice.analysis.calibration.counts import on_scenario_days
from epichoice.analysis.calibration.likelihood import Likelihood
from epichoice.analysis.calibration.reporting import delay_weights
from epichoice.commands.calibrate.sources import Sources, read_data
from epispec.system import build_system
from meanfield import solve
from meanfield.counts import quick_series

JHU = ROOT.parent / "shared" / "data" / "time_series_covid19_confirmed_global.csv"
PEOPLE = 10**6
DISEASE = {"transmission_rate": 0.4, "initial_infected": 1e-4, "fatality": 0.02}
TRUE = scenario(
    days=56, disease=DISEASE, behaviour={"infection_cost": 150}, start_date="2020-03-01"
)
RATE, COST = "disease.transmission_rate", "behaviour.infection_cost"


def counts(seed=1, reporting=0.3, k=30):
    ode, rng = epichoice.solve(TRUE).meanfield, np.random.default_rng(seed)
    means = reporting * PEOPLE * ode["incidence"]
    return pd.DataFrame(
        {
            "date": ode["date"],
            "new_cases": rng.negative_binomial(k, k / (k + means)),
            "new_deaths": rng.poisson(PEOPLE * np.diff(ode["dead"], prepend=0)),
        }
    )


def calibrate(free, data=None, source=TRUE, **options):
    data = counts() if data is None else data
    return epichoice.calibrate(source, data, free=free, **{"population": PEOPLE} | options)


@pytest.mark.slow
def test_known_keys_are_recovered_from_wide_bounds_and_the_scenario_runs(tmp_path):
    counts().to_csv(tmp_path / "cases.csv", index=False)
    start = epichoice.load(TRUE, {RATE: 1, COST: 1, "name": "start"})
    (tmp_path / "start.json").write_text(json.dumps(start.to_dict()))
    free = [f"--free={RATE}=0.05:2", f"--free={COST}=0.1:1e5:log"]
    words = ["start.json", "cases.csv", "--population=1e6", "--reporting=30%", *free, "--out=fit"]
    command = [sys.executable, "-m", "epichoice", "calibrate", *words]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.count("the model with behaviour is better") == 2 and not done.stderr
    found = json.loads((tmp_path / "fit" / "calibration.json").read_text())["estimates"]
    for key, true in ((RATE, 0.4), (COST, 150)):
        error = (found[key]["high"] - found[key]["low"]) / 4
        assert abs(found[key]["value"] - true) < stats.norm.isf(ALPHA / 4) * error < 0.2 * true
    ode = epichoice.run(tmp_path / "fit" / "scenario.toml", runs=1).meanfield
    fitted = epichoice.load_result(tmp_path / "fit").counts["fitted"]
    assert fitted.to_numpy() == pytest.approx(0.3 * PEOPLE * ode["incidence"][1:], rel=1e-6)


@pytest.mark.slow
def test_the_interval_is_that_of_a_profile_worked_out_by_hand():
    result, seen = calibrate({"reporting": (0.01, 1, "log")}), counts()["new_cases"][1:]
    infections = PEOPLE * epichoice.solve(TRUE).meanfield["incidence"][1:]

    def profile(share):
        def cost(k):
            return -stats.nbinom.logpmf(seen, k, k / (k + share * infections)).sum()

        return -optimize.minimize_scalar(cost, bounds=(1, 1000)).fun

    found, drop = (
        result.summary["estimates"]["reporting"],
        28 * np.log1p(stats.t.isf(0.025, 55) ** 2 / 55),
    )
    best = profile(found["value"])
    assert best == pytest.approx(result.summary["with_behaviour"]["log_likelihood"], abs=1e-4)
    assert best > max(profile(found["value"] * 1.002), profile(found["value"] / 1.002))
    assert [best - profile(found[end]) for end in ("low", "high")] == pytest.approx(
        [drop] * 2, abs=0.03
    )
    assert found["identified"] and result.warnings == []


@pytest.mark.slow
def test_the_held_out_counts_do_not_reach_their_own_forecast(tmp_path):
    spoilt = counts()
    spoilt.loc[43:, "new_cases"] *= 3
    plain, other = (calibrate(["reporting=0.01:1"], each) for each in (counts(), spoilt))
    assert plain.counts["held_out"].sum() == 14
    assert plain.counts["early_fit"].equals(other.counts["early_fit"])
    assert other.counts["fitted"].sum() > 1.2 * plain.counts["fitted"].sum()
    assert any("follow a pattern" in text for text in other.warnings)
    assert repr(epichoice.load_result(other.save(tmp_path))) == repr(other)


@pytest.mark.slow
def test_deaths_beside_cases_and_a_key_without_effect():
    free = ["reporting=0.01:1", "death_reporting=0.1:1", "behaviour.fatigue_recovery=0:1"]
    data = counts().assign(
        new_deaths=lambda t: np.random.default_rng(0).binomial(t["new_deaths"], 0.5)
    )
    result = calibrate(free, data, fit_to="both", hold_out=0)
    found = result.summary["estimates"]
    error = 0.5 / data["new_deaths"].sum() ** 0.5
    assert abs(found["death_reporting"]["value"] - 0.5) < stats.norm.isf(ALPHA / 2) * error
    assert [found["behaviour.fatigue_recovery"][end] for end in ("low", "high")] == [0, 1]
    assert "cannot tell behaviour.fatigue_recovery, since it has no effect" in result.warnings[0]


@pytest.mark.slow
def test_two_keys_that_act_only_as_a_ratio_cannot_be_told_apart():
    """Each interval must then be as wide as the other's bounds allow."""
    other = "behaviour.distancing_cost"
    result = calibrate({COST: (1, 1e4, "log"), other: (1, 8)}, reporting=0.3, hold_out=0)
    found = result.summary["estimates"]
    assert result.summary["confounded"] == [[COST, other]]
    assert (found[other]["low"], found[other]["high"]) == (1, 8)
    assert 8 < found[COST]["high"] / found[COST]["low"] < 11 and not found[COST]["identified"]


def test_a_best_fit_on_a_bound_is_called_so():
    result = calibrate({"reporting": (0.5, 1)}, hold_out=0)
    assert result.summary["estimates"]["reporting"]["low"] == 0.5
    assert "on its lower bound of 0.5" in result.warnings[0]


@pytest.mark.slow
def test_a_projection_has_the_spread_of_the_keys_and_that_of_chance():
    free, early = {"reporting": (0.01, 1)}, counts().head(43)
    many, few = (
        calibrate(free, early, project=14, agents=n, runs=60, hold_out=0) for n in (PEOPLE, 20_000)
    )
    found, drawn = many.summary["estimates"]["reporting"], many.draws["reporting"]
    assert 0.7 < drawn.std() / ((found["high"] - found["low"]) / 4) < 1.4
    assert list(many.projection["last_day"]) == list(range(43, 57))
    wide, narrow = (each.summary["projection"]["totals"]["cases"] for each in (few, many))
    expected = found["value"] * PEOPLE * epichoice.solve(TRUE).meanfield["incidence"][43:].sum()
    assert narrow["p25"] < expected < narrow["p75"]
    assert wide["p95"] - wide["p05"] > narrow["p95"] - narrow["p05"]
    assert any("overstates the part of chance" in text for text in few.warnings)
    assert "Projection" in [text.get_text() for text in many.plot().legends[0].get_texts()]


def test_a_projection_that_cannot_run_does_not_lose_the_fit():
    result = calibrate({"reporting": (0.01, 1)}, project=5, agents=100, hold_out=0)
    assert "There is no projection" in result.warnings[-1] and result.summary["estimates"]


@pytest.mark.parametrize("mean", [0, 0.4, 6])
def test_a_delay_keeps_every_case_and_its_mean(mean):
    weights = delay_weights(mean, 200)
    assert (weights.sum(), weights @ np.arange(200)) == pytest.approx((1, mean), abs=1e-7)
    rng = np.random.default_rng(1)
    waits = (rng.random(10**5) + rng.gamma(4, mean / 4, 10**5)).astype(int)
    error = stats.norm.isf(ALPHA / 400) * (0.25 / 1e5) ** 0.5
    assert np.bincount(waits, minlength=200) / 1e5 == pytest.approx(weights, abs=error)


@pytest.mark.parametrize(
    "source",
    [
        declared(WANING, policies=[{"start": 3.5, "end": 12, "transmission_factor": 0.2}]),
        scenario("activity", disease={"fatality": 0.1, "latent_rate": 0.3}),
        scenario(days=9, policies=[{"start": 9, "exposure_cap": 0.2}]),
    ],
)
def test_the_quick_ode_is_the_ordinary_one(source):
    system = build_system(epichoice.load(source))
    quick, exact = quick_series(system).columns, solve(system).series.columns
    for name in exact.keys() & {"incidence", "infectious", "dead", "exposure"}:
        assert quick[name] == pytest.approx(exact[name], rel=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {"behaviour": FORWARD},
        {"policies": [{"when": "infectious > 0.1", "transmission_factor": 0.5}]},
    ],
)
def test_without_behaviour_it_is_the_epidemic_of_people_who_mind_nothing(keys):
    source = epichoice.load(scenario(**keys))
    plain = epichoice.solve(source, set={COST: 0}).meanfield["incidence"]
    found = quick_series(build_system(source).without_choice()).columns["incidence"]
    assert found[:, 0] == pytest.approx(plain, rel=1e-6)


def periods(text, tmp_path, fit_to=None, deaths_where=None, **options):
    (tmp_path / "counts.csv").write_text(text)
    sources = Sources([tmp_path / "counts.csv"], fit_to=fit_to, deaths_where=deaths_where)
    source = epichoice.load(TRUE)
    found, _ = on_scenario_days(read_data(sources, options, source), source)
    return found.table[["first_day", "last_day", "count"]].to_numpy().tolist(), found.warnings


def test_a_fit_leaves_nothing_behind_in_memory():
    def models():
        gc.collect()
        return sum(type(each) is Likelihood for each in gc.get_objects())

    before = models()
    calibrate({RATE: (0.3, 0.5)}, counts().head(15), reporting=0.3, hold_out=0)
    assert models() <= before


@pytest.mark.parametrize(("first", "left_out"), [(4, 1), (0, 0)])
def test_a_note_counts_the_cases_that_come_before_the_scenario(first, left_out, tmp_path):
    (tmp_path / "counts.csv").write_text(f"date,new_cases\n2020-03-01,{first}\n2020-03-02,5\n")
    source = epichoice.load(TRUE)
    found, _ = on_scenario_days(read_data(Sources([tmp_path / "counts.csv"]), {}, source), source)
    ending = "are on 2020-03-02, so the counts that begin earlier were left out: 1."
    assert sum(note.endswith(ending) for note in found.notes) == left_out


WEEKS = "\n2020-03-09,5\n2020-03-16,7\n2020-03-23,2\n"
STARTING, ENDING = [[8, 14, 5], [15, 21, 7], [22, 28, 2]], [[2, 8, 5], [9, 15, 7], [16, 22, 2]]
TYPED = """date,country,type,new_count
2020-03-02,Peru,confirmed,9
2020-03-02,Peru,deaths,1
2020-03-03,Peru,confirmed,8
"""


@pytest.mark.parametrize(
    ("text", "options", "expected", "warning"),
    [
        (
            "date,new_cases\n2020-03-01,4\n2020-03-02,5\n2020-03-04,6\n",
            {},
            [[1, 1, 5], [3, 3, 6]],
            "no row for 1 of its 4 days",
        ),
        (
            "date,total_cases\n2020-03-01,4\n2020-03-02,9\n2020-03-05,20\n2020-03-06,19\n",
            {},
            [[1, 1, 5], [2, 4, 11]],
            "Negative",
        ),
        ("week_start,new_cases" + WEEKS, {}, STARTING, ""),
        ("Week ending,new_cases" + WEEKS, {}, ENDING, ""),
        ("date,new_cases" + WEEKS, {}, STARTING, "Its start was assumed"),
        ("date,new_cases" + WEEKS, {"week_dated": "end"}, ENDING, ""),
        ("week,new_cases\n2020-W11,5\n2020-W12,7\n2020-W13,2\n", {}, STARTING, ""),
        (
            "date,total_cases\n2020-03-02,1\n2020-03-09,6\n2020-03-16,13\n2020-03-23,15\n",
            {},
            ENDING,
            "",
        ),
        (
            "date,new_cases\n" + "".join(f"2020-03-{d:02},{d}\n" for d in range(2, 18)),
            {"weekly": True},
            [[3, 9, 49], [10, 16, 98]],
            "",
        ),
        (
            "date,cases,newdeaths\n2020-03-02,9,1\n2020-03-03,8,2\n",
            {"fit_to": "deaths"},
            [[1, 1, 1], [2, 2, 2]],
            "",
        ),
        (
            "date,new_cases,new_morti\n2020-03-02,9,1\n",
            {"columns": {"deaths": "new_morti"}},
            [[1, 1, 9], [1, 1, 1]],
            "",
        ),
        (
            TYPED,
            {"where": {"type": "confirmed"}, "deaths_where": {"type": "deaths"}},
            [[1, 1, 9], [2, 2, 8], [1, 1, 1]],
            "",
        ),
        (
            "date,new_cases\n2020-04-26,4\n2020-04-27,5\n",
            {},
            [[56, 56, 4]],
            "later counts were left out",
        ),
    ],
)
def test_each_count_is_put_on_the_days_that_it_covers(text, options, expected, warning, tmp_path):
    found, warnings = periods(text, tmp_path, **options)
    assert found == expected
    assert [warning in each for each in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("date,new_deaths\n2020-03-02,1\n", {}, "has a column of deaths.*fit_to=.deaths"),
        ("date,new_cases\n2020-03-02,1\n", {"fit_to": "both"}, "has a column of cases"),
        (TYPED, {"where": {"type": "confirmed"}, "fit_to": "both"}, "same counts were read"),
        (TYPED, {"fit_to": "deaths"}, "deaths_where={.type.: .deaths.}"),
        (
            "date,new_cases\n2021-03-02,1\n2021-03-03,2\n",
            {},
            "does not overlap.*2020-03-01 to 2020-04-26",
        ),
        ("date,new_cases\n2020-03-02,0\n2020-03-03,0\n", {}, "no cases to fit"),
    ],
)
def test_counts_that_could_be_misread_are_refused(text, options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        periods(text, tmp_path, **options)


@pytest.mark.parametrize(
    ("free", "options", "message"),
    [
        ([], {}, "at least one key"),
        ([f"{RATE}=1"], {}, "needs a lower and an upper bound"),
        ([f"{RATE}=1:2:lin"], {}, "needs a lower and an upper bound"),
        ({RATE: 3}, {}, "needs a lower and an upper bound"),
        ([f"{RATE}=2:1"], {}, "must be below its upper"),
        ([f"{RATE}=0:1:log"], {}, "above 0 for a log scale"),
        ([f"{RATE}=a:1"], {}, "lower bound of disease.transmission_rate = a"),
        ([f"{RATE}=0:inf"], {}, "upper bound of disease.transmission_rate = inf"),
        (["disease.fatality=0:1.5"], {}, "at its upper bound"),
        (["disease.transmision_rate=0:1"], {}, "Did you mean 'transmission_rate'"),
        (["parameters.worry=0:1"], {}, "not in the scenario"),
        (["reportin=0:1"], {}, "Did you mean 'reporting'"),
        (["days=10:20"], {}, "no part of the epidemic"),
        (["delay=0:1", "delay=0:2"], {}, "given twice"),
        ([f"{RATE}=0:1", "disease.r0=1:2"], {}, "only one can be free"),
        (["delay=0:1"], {"delay": 3}, "also free"),
        (["delay=0:1"], {"death_delay": 3}, "no deaths are fitted"),
        (["delay=0:1"], {"reporting": 2}, "reporting = 2"),
        (["delay=0:1"], {"population": 100}, "is less than the"),
        (["delay=0:1"], {"hold_out": 55}, "leave at least 4"),
        (["delay=0:1"], {"end": "2020-03-03"}, "only 2 counts"),
        (["delay=0:1"], {"fit_to": "both", "set": {"disease.fatality": None}}, "Nobody dies"),
        (["delay=0:1"], {"set": {"matching": network("scale-free")}}, "scale-free network"),
    ],
)
def test_bad_input_is_named(free, options, message):
    with pytest.raises(InputError, match=message):
        calibrate(free, **options)


@pytest.mark.slow
@pytest.mark.skipif(not JHU.exists(), reason="needs ../shared/data")
def test_italy_gives_what_the_manual_says():
    lockdown = "policies.lockdown.transmission_factor"
    free = {"disease.r0": (1.5, 8), "disease.initial_infected": (1e-7, 1e-3, "log")}
    free |= {COST: (1, 1e4, "log"), lockdown: (0.05, 1)}
    known = {"population": 60.4e6, "reporting": 0.15, "delay": 10, "hold_out": 0}
    source = ROOT / "examples" / "italy-spring-2020.toml"
    result = calibrate(
        free, JHU, source, region="Italy", start="2020-02-24", end="2020-06-30", **known
    )
    found = result.summary["estimates"]
    assert [found[key]["value"] for key in ("disease.r0", lockdown, COST)] == pytest.approx(
        [3.75, 0.201, 1], rel=3e-3
    )
    assert "on its lower bound" in result.warnings[0] and "follow a pattern" in result.warnings[1]
