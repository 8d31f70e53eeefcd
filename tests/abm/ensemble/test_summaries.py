"""Peaks, waves and the basic reproduction number say what the epidemic did."""

import numpy as np
import pytest
from scipy import stats
from support import ALPHA, TWO_TYPES, curves, network, run, scenario

import epichoice
from abm.ensemble.peaks import count_waves, peak_of_mean

MEASLES = scenario(
    days=20,
    disease={"transmission_rate": 15 / 8, "recovery_rate": 1 / 8, "initial_infected": 0.01},
    behaviour={"infection_cost": 0},
)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["baseline", "fatigue"])
def test_the_interval_of_days_covers_the_odes_peak(name):
    result = epichoice.run(name, runs=400)
    pool, truth = curves(result.runs, "infectious"), result.summary["meanfield"]["peak_day"]
    for runs in (4, 20):
        found = [peak_of_mean(part, 1)[1] for part in np.split(pool, len(pool) // runs)]
        covered = sum(day["low"] <= truth <= day["high"] for day in found)
        assert stats.binom.cdf(covered, len(found), 0.95) > ALPHA


@pytest.mark.parametrize("runs", [4, 20])
def test_the_interval_of_days_covers_the_start_of_a_sloping_plateau(runs):
    rng, days = np.random.default_rng(1), np.arange(200)
    shape = np.minimum(days / 30, 1 - 1e-4 * (days - 30))
    found = [peak_of_mean(shape + rng.normal(0, 0.05, (runs, 200)), n)[1] for n in range(100)]
    covered = sum(day["low"] <= 30 <= day["high"] for day in found)
    assert stats.binom.cdf(covered, 100, 0.95) > ALPHA
    assert np.median([day["low"] for day in found]) > 15, "the rise is told from the plateau"


def test_a_plateau_is_printed_as_one():
    result = epichoice.run("fatigue", runs=6)
    day = result.summary["agents"]["peak_day"]
    assert day["low"] < result.summary["meanfield"]["peak_day"] < day["high"]
    assert f"plateau from day {day['low']:.0f} to {day['high']:.0f}" in repr(result)
    assert "plateau from day" in repr(epichoice.sweep("fatigue", {"days": [365]}, runs=6))


def test_a_sharp_peak_is_compared_on_whole_days():
    result = run(MEASLES, agents=100_000, runs=10)
    ode, agents = result.summary["meanfield"], result.summary["agents"]
    daily, peak = result.meanfield["infectious"].max(), agents["peak_prevalence"]
    assert ode["daily_peak_prevalence"] == daily < 0.998 * ode["peak_prevalence"]
    assert abs(peak["mean"] - daily) < 6 * peak["se"] < abs(peak["mean"] - ode["peak_prevalence"])
    assert 0 < ode["peak_day"] - agents["peak_day"]["low"] <= 2 and not agents["plateau"]
    assert 0 < agents["peak_day"]["high"] - ode["peak_day"] <= 2
    small = {"agents": 1000, "runs": 2}
    swept = epichoice.sweep(MEASLES, {"days": [20]}, **small)
    for shown in (result, swept, epichoice.compare(MEASLES, MEASLES, **small)):
        assert f"{100 * daily:.2f}" in repr(shown)
        assert f"{100 * ode['peak_prevalence']:.2f}" not in repr(shown)
    assert f"{100 * ode['peak_prevalence']:.2f}" in repr(epichoice.solve(MEASLES))


def test_a_ripple_is_no_wave_and_a_small_first_wave_is_one():
    days = np.arange(300)
    assert count_waves(np.minimum(days / 30, 1) + 0.005 * np.sin(days / 10)) == 1
    first, second = (np.exp(-(((days - middle) / 15) ** 2)) for middle in (50, 200))
    assert count_waves(0.01 * first + second) == 2
    assert count_waves(first + 1e-4 * second) == 1
    for name, waves in (("long-lockdown", 2), ("fatigue-eased-and-lifted", 2), ("fatigue", 1)):
        assert epichoice.solve(name).summary["meanfield"]["waves"] == waves


def reproduction(**keys):
    disease = {"transmission_rate": None, "r0": 2.5} | keys.pop("disease", {})
    result = epichoice.solve(scenario(disease=disease, **keys))
    return result.summary["meanfield"]["basic_reproduction_number"], result.warnings


def test_contact_levels_change_the_basic_reproduction_number():
    shares = {"quiet": 0.25, "usual": 0.5, "busy": 0.25}
    keys = {"behaviour": {"contact_level": [0.5, 1, 2]}}
    keys["types"] = [{"name": name, "share": share} for name, share in shares.items()]
    found, (warning,) = reproduction(**keys)
    assert found == pytest.approx(2.5 * (0.25 * 0.25 + 0.5 + 0.25 * 4))
    assert "is 3.91, although disease.r0 = 2.5" in warning and "disease.r0 = 1.6 " in warning
    assert reproduction(disease={"r0": 1.6}, **keys)[0] == pytest.approx(2.5)
    stages = {"latent_rate": 0.3, "symptom_rate": 0.2, "symptomatic_infectiousness": 0.3}
    assert reproduction(disease=stages, types=TWO_TYPES) == (pytest.approx(2.5), [])


def test_the_number_on_a_regular_network_is_the_textbooks():
    per_edge = 2.5 * 0.15 / 6
    assert reproduction(matching=network())[0] == pytest.approx(5 * per_edge / (per_edge + 0.15))


@pytest.mark.parametrize(
    "matching",
    [{"mixing": [[1.3, 0.4], [0.8, 1.9]]}, network("configuration", degree_sd=4)],
    ids=["mixing", "network"],
)
def test_an_outbreak_grows_exactly_when_the_number_is_above_one(matching):
    disease = {"initial_infected": 1e-9, "symptom_rate": 0.2, "symptomatic_infectiousness": 0.3}
    keys = {"infection_cost": 0, "contact_level": [1.3, 0.6]}
    source = scenario("distancing", 300, disease, keys, types=TWO_TYPES, matching=matching)
    vary = [epichoice.solve(source, set={"disease.r0": r0}) for r0 in np.linspace(0.4, 1, 13)]
    above = [each.summary["meanfield"]["basic_reproduction_number"] > 1 for each in vary]
    grows = [
        each.meanfield.query("type == 'all'")["infectious"].diff().iloc[-1] > 0 for each in vary
    ]
    assert above == grows and 0 < sum(above) < len(above)


def test_an_attack_rate_that_never_varies_still_has_a_width():
    source = scenario(disease={"transmission_rate": 5}, behaviour={"infection_cost": 0})
    found = run(source, agents=1000, runs=4).summary["agents"]["attack_rate"]
    assert found == pytest.approx({"mean": 1, "se": 0, "low": 1 - 3 / 4000, "high": 1})


def test_few_first_cases_get_a_warning_about_the_intervals():
    def warns(result):
        return any("intervals are too narrow" in text for text in result.warnings)

    source, few = scenario(days=5), {"agents": 150, "runs": 4}
    assert warns(run(source, **few)) and warns(epichoice.compare(source, source, **few))
    assert warns(epichoice.sweep(source, {"days": [4, 5]}, **few))
    assert not warns(run(source, agents=500, runs=4))
    assert not warns(run(source, agents=150, runs=200))
