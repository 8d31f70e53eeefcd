"""A sweep over a sample, the keys' shares, the frontier, and several results on the same axes."""

import numpy as np
import pytest
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from support import TWO_TYPES, scenario

import epichoice
from epichoice import InputError
from epichoice.analysis.free_keys import sobol_points
from epichoice.analysis.sweep.sensitivity import sensitivity

LOCKDOWN = {"name": "lockdown", "start": 3, "for_days": 10, "exposure_cap": 0.5}
SOURCE = scenario(days=30, disease={"fatality": 0.01}, policies=[LOCKDOWN])
RANGES = {"policies.lockdown.exposure_cap": (0.2, 1), "disease.fatality": "0.01:0.02:log"}


def ishigami(places):
    x, y, z = (np.pi * (2 * places - 1)).T
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


ALONE = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0])
TOGETHER = 0.01 * np.pi**8 * 8 / 225 * np.array([1, 0, 1])
MAIN, TOTAL = (each / (ALONE.sum() + TOGETHER[0]) for each in (ALONE, ALONE + TOGETHER))
"""The exact shares of that function. Its third key matters only together with the first."""


def test_the_shares_of_a_known_function():
    places = sobol_points(3, 1000)[:1000]
    found = sensitivity(places, ishigami(places))
    assert found.main.value == pytest.approx(MAIN, abs=1e-3)
    assert found.total.value == pytest.approx(TOTAL, abs=1e-3)
    assert np.ptp([found.total.low, found.total.high], axis=0).max() < 0.005


def test_the_intervals_cover_the_truth_in_small_samples():
    """Of 100 samples, a true 95% interval misses more than 15 with a chance of 4e-5."""
    covered = np.zeros((2, 3), int)
    for places in np.random.default_rng(1).random((100, 150, 3)):
        found = sensitivity(places, ishigami(places))
        for row, share, exact in zip(covered, found[:2], (MAIN, TOTAL), strict=True):
            row += (share.low <= exact) & (exact <= share.high)
    assert covered.min() >= 85


def test_a_jump_that_polynomials_miss_widens_the_intervals():
    places = sobol_points(2, 256)
    found = sensitivity(places, (places[:, 0] > 0.4) + 0.0)
    assert 0.01 < found.unexplained < 0.2 and found.total.high[0] == 1 > found.total.value[0]
    assert sensitivity(places, np.ones(256)) is None


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    epichoice.sweep(SOURCE, RANGES, sample=40, workers=1, out=folder)
    return epichoice.load_result(folder)


def test_a_sample_covers_its_ranges_evenly(sampled):
    caps, fatality = (sampled.points[key] for key in RANGES)
    assert len(caps) == 40
    assert set(np.histogram(caps[:32], np.linspace(0.2, 1, 9))[0]) == {4}
    assert set(np.histogram(fatality[:32], np.geomspace(0.01, 0.02, 9))[0]) == {4}
    assert "disease.fatality=0.01:0.02:log --sample 40" in sampled.summary["reproduce"]


def test_a_point_has_the_losses_and_deaths_that_compare_gives(sampled):
    row = sampled.points.iloc[7]
    other = epichoice.load(SOURCE, {key: row[key] for key in RANGES}, name="other")
    table = epichoice.compare(SOURCE, other, agents=500, runs=2, workers=1).comparison
    expected = table.query("scenario == 'other'").set_index("measure")["meanfield"]
    for name in ("infection_loss", "distancing_loss", "total_loss", "deaths"):
        assert row[name] == pytest.approx(expected[name], rel=1e-9)


def test_the_keys_are_ranked(sampled):
    """Fatality changes nothing but deaths, and doubles those."""
    shares = sampled.sensitivity.set_index(["measure", "key"])["total"]
    assert shares["attack_rate"].tolist() == pytest.approx([1, 0], abs=0.02)
    assert shares["deaths"].index[0] == "disease.fatality"
    assert "For deaths, disease.fatality matters most" in sampled.page().html()


def test_the_frontier_holds_the_points_that_no_other_beats(sampled):
    both = sampled.points[["deaths", "distancing_loss"]].to_numpy()
    unbeaten = [n for n, own in enumerate(both) if not (both < own).all(axis=1).any()]
    assert 1 < len(unbeaten) < 40
    assert sorted(sampled.frontier("deaths", "distancing_loss")["point"]) == unbeaten
    dots, line = sampled.plot(measure="deaths", against="distancing_loss").axes[0].lines
    assert len(dots.get_xdata()) == 40 and set(line.get_ydata()) == set(both[unbeaten, 0])


def test_a_sample_of_agents_is_resumed_like_a_grid(tmp_path, monkeypatch):
    from epichoice.results.journal import Journal

    given = {"sample": 4, "agents": 500, "runs": 2, "workers": 1}
    whole, add = epichoice.sweep(SOURCE, RANGES, **given), Journal.add

    def stop_at_the_third(journal, index, record):
        if index == 2:
            raise KeyboardInterrupt
        add(journal, index, record)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Journal, "add", stop_at_the_third)
        epichoice.sweep(SOURCE, RANGES, out=tmp_path, **given)
    with pytest.raises(InputError, match="grid"):
        epichoice.sweep(SOURCE, RANGES, out=tmp_path, resume=True, **given | {"sample": 5})
    resumed = epichoice.sweep(SOURCE, RANGES, out=tmp_path, resume=True, **given)
    assert resumed.summary["resumed_points"] == 2 and resumed.sweep.equals(whole.sweep)
    assert any("needs at least 20 points" in warning for warning in resumed.warnings)
    agents = resumed.points.query("source == 'agents'")
    means = resumed.sweep.query("source == 'agents'").groupby("point")["deaths"].mean()
    assert agents["deaths"].tolist() == pytest.approx(means.tolist())


@pytest.mark.parametrize(
    ("vary", "sample", "message"),
    [
        ("disease.r0=1:3:5", 9, "needs a range and no number of values"),
        ("disease.r0=1,2", 9, "needs a range"),
        ("disease.r0=3:1", 9, "must be below its upper"),
        ("disease.r0=0:1:log", 9, "above 0 for a log scale"),
        ("disease.rO=1:3", 9, "disease.rO is not a known key"),
        ("disease.r0=1:3", 2.5, "whole number"),
        ("disease.r0=1:3", 0, "sample"),
        ("disease.r0=1:3", None, "A range without N needs the argument sample"),
    ],
)
def test_a_sample_that_cannot_be_drawn_is_refused(vary, sample, message):
    with pytest.raises(InputError, match=message):
        epichoice.sweep(SOURCE, vary, sample=sample)


def test_results_on_the_same_axes_have_their_own_labels_and_colours():
    ax = Figure().add_subplot()
    mild = epichoice.solve(scenario(days=60, types=TWO_TYPES))
    wild = epichoice.solve(scenario(days=20, behaviour={"infection_cost": 0}))
    mild.plot(panels="prevalence", ax=ax, label="_mild $")
    wild.plot(panels="prevalence", ax=ax, label="wild")
    wild.plot(panels="prevalence", ax=ax, colour="purple")
    first, second, third = (line.get_color() for line in ax.lines)
    assert not same_color(first, second) and third == "purple"
    legend = ax.get_legend()
    assert [text.get_text() for text in legend.get_texts()] == [r"_mild \$", "wild"]
    assert [line.get_color() for line in legend.get_lines()] == [first, second]
    assert ax.get_ylim()[1] > wild.meanfield["infectious"].max() and ax.get_xlim()[1] == 60
    with pytest.raises(InputError, match="several types"):
        mild.plot(["young", "old"], colour="red")
    with pytest.raises(InputError, match="must be a colour"):
        mild.plot(colour="blurple")
