"""How an epidemic ends: by chance, in its own time, or cut off by the last day."""

import tracemalloc

import numpy as np
import pytest
from support import curves, network, run, scenario

import epichoice
from abm.ensemble.bootstrap import resample_peaks
from abm.ensemble.intervals import resampling_weights
from abm.ensemble.peaks import peak_of_mean
from epichoice.analysis.comparison.paired import peak_difference

FREE = {"infection_cost": 0}


def scale_free(rate, initial, **keys):
    disease = {"transmission_rate": rate, "initial_infected": initial}
    matching = network("scale-free", 4)
    return scenario(days=400, disease=disease, behaviour=FREE, matching=matching, **keys)


def attack_rates(result):
    return 1 - curves(result.runs, "susceptible")[:, -1]


def test_runs_that_saw_a_networks_epidemic_out_are_not_extinct():
    source, size = scale_free(0.2, 0.002), {"agents": 10_000, "runs": 6, "workers": 1}
    result = epichoice.run(source, **size)
    assert attack_rates(result).min() > 0.1 and result.summary["agents"]["ended_runs"] == 6
    assert result.summary["agents"]["extinct_runs"] == 0
    assert not epichoice.sweep(source, {"days": [400]}, **size).sweep["extinct"].any()
    table = epichoice.compare(source, source, **size).comparison
    assert (table.query("measure == 'extinction'")["mean"] == 0).all()


def test_minor_outbreaks_on_a_network_are_extinct():
    source, size = scale_free(0.35, 0.0005), {"agents": 2000, "runs": 30, "workers": 1}
    result = epichoice.run(source, **size)
    minor = attack_rates(result) < 0.1
    assert 0 < minor.sum() == result.summary["agents"]["extinct_runs"] < 30
    swept = epichoice.sweep(source, {"days": [400]}, source="agents", **size).sweep
    assert swept["extinct"].tolist() == minor.tolist()


def test_a_single_run_that_never_took_off_is_extinct():
    lockdown = {"start": 0, "end": 40, "transmission_factor": 0}
    result = run(scale_free(0.5, 0.001, policies=[lockdown]), agents=2000)
    assert result.summary["agents"]["extinct_runs"] == 1


def test_a_network_below_its_threshold_has_no_extinct_runs():
    source = scale_free(0.2, 0.01) | {"matching": network("small-world", 4)}
    result = run(source, agents=10_000, runs=6)
    assert attack_rates(result).max() < 0.1 < result.summary["meanfield"]["attack_rate"]
    assert result.summary["agents"]["extinct_runs"] == 0


def test_runs_that_miss_a_networks_second_wave_are_extinct():
    lockdown = {"start": 5, "end": 42, "transmission_factor": 0}
    result = run(scale_free(0.5, 0.02, policies=[lockdown]), agents=3000, runs=20)
    missed = (attack_rates(result) < 0.35).sum()
    assert 0 < missed == result.summary["agents"]["extinct_runs"] < 20


@pytest.mark.parametrize(
    "source",
    [
        scenario(days=5),
        scenario(days=30, behaviour=FREE),
        scenario(days=100, behaviour=FREE),
        scenario(days=365, behaviour={"infection_cost": 2000}),
        scenario(days=30, disease={"vaccine_day": 30}),
        scenario(days=60, disease={"transmission_rate": 0.05}),
        scenario(days=60, disease={"transmission_rate": 0}),
        scenario(days=210, policies=[{"start": 3, "end": 190, "transmission_factor": 0}]),
    ],
)
def test_an_epidemic_is_cut_off_if_more_days_raise_its_attack_rate(source):
    result, longer = (epichoice.solve(source, set={"days": n * source["days"]}) for n in (1, 2))
    now, later = (each.summary["meanfield"]["attack_rate"] for each in (result, longer))
    assert result.summary["meanfield"]["cut_off"] == (later > 1.01 * now)
    assert ("not over" in repr(result)) == (later > 1.01 * now)


def test_a_sweep_says_once_which_points_are_cut_off():
    size = {"agents": 5000, "runs": 2, "workers": 1}
    result = epichoice.sweep(scenario(behaviour=FREE), {"days": [5, 20, 150]}, **size)
    assert result.points["cut_off"].tolist() == [True] * 4 + [False] * 2
    (warning,) = result.warnings
    assert warning.startswith("At 2 of 3 points the epidemic is not over")


def test_a_sweep_gives_warnings_that_differ_in_their_figures_once():
    source = scenario(days=300, disease={"transmission_rate": None, "r0": 2}, matching=network())
    (warning,) = epichoice.sweep(source, {"disease.r0": [2, 2.5, 3, 10]}).warnings
    assert warning.startswith("At 4 of 4 points, with the figures for disease.r0 = 2: The basic")


def test_rounding_error_long_after_an_epidemic_is_no_second_wave():
    result = epichoice.solve(scenario(days=50_000))
    assert not result.warnings and not result.summary["meanfield"]["cut_off"]


def test_resampling_in_pieces_finds_the_peaks_of_the_whole_curves():
    rng = np.random.default_rng(1)
    runs, weights = rng.random((5, 700)), resampling_weights(5, 50, rng)
    found, whole = resample_peaks(runs, weights), weights @ runs
    assert found.heights == pytest.approx(whole.max(axis=1))
    assert found.days.tolist() == whole.argmax(axis=1).tolist()


def test_the_peaks_interval_needs_little_memory_for_each_day():
    days = np.arange(40_000)
    runs = np.exp(-(((days - 50) / 20) ** 2)) * np.array([[1.0], [1.1], [0.9], [1.05]])
    tracemalloc.start()
    peak_of_mean(runs, 1)
    peak_difference(runs, 2 * runs, 1)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert most < 1000 * len(days)
