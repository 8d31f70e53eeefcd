"""Choosing a plot's panels, types, size and axes."""

import pytest
from matplotlib.figure import Figure
from support import TWO_TYPES, curves, scenario

import epichoice
from epichoice import InputError
from epichoice.reports import style
from epichoice.reports.look import printing
from epichoice.reports.page import Plot
from epichoice.reports.phrases import key_in_words


@pytest.fixture(scope="module")
def solved():
    return epichoice.solve(scenario(types=TWO_TYPES))


@pytest.fixture(scope="module")
def swept():
    grid = {"disease.r0": [1.5, 2, 3], "behaviour.infection_cost": [0, 20]}
    return epichoice.sweep(scenario(days=15, disease={"fatality": 0.1}), grid, agents=300, runs=3)


def titles(figure):
    return [ax.get_title("left") for ax in figure.axes]


def test_panels_types_and_size(solved):
    figure = solved.plot(panels=["recovered", "prevalence"], types="old", size=(7, 2))
    assert titles(figure) == ["(a) Recovered", "(b) Prevalence"]
    assert tuple(figure.get_size_inches()) == (7, 2)
    (line,) = figure.axes[0].lines
    assert line.get_ydata() == pytest.approx(curves(solved.meanfield, "recovered", "old")[0])


def test_on_axes_of_ones_own(solved):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert solved.plot(ax=right) is figure
    assert titles(figure) == ["", "Prevalence"] and right.get_legend() and not figure.legends
    assert (len(left.lines), len(right.lines), right.get_xlabel()) == (0, 3, "Day")


def test_some_panels_of_a_comparison():
    result = epichoice.compare(scenario(days=9), scenario("activity", 9), agents=300, runs=2)
    figure = result.plot(panels=["attack_rate", "prevalence"])
    assert titles(figure) == ["(a) Attack rate, difference in points", "(b) Prevalence"]


@pytest.mark.parametrize(
    ("measure", "title"), [("attack_rate", "Attack rate"), ("deaths", "Deaths")]
)
def test_a_sweep_draws_one_measure_against_a_chosen_key(swept, measure, title):
    figure = swept.plot(measure=measure, against="behaviour.infection_cost")
    (ax,) = figure.axes
    assert (ax.get_title("left"), ax.get_xlabel()) == (title, "Infection cost")
    rows = swept.sweep[swept.sweep["disease.r0"] == 1.5]
    means = rows.groupby(["source", "behaviour.infection_cost"])[measure].mean()
    for line, source in zip(ax.lines, ("ode", "agents"), strict=False):
        assert line.get_ydata() == pytest.approx(means[source].to_numpy())
    assert figure.legends[0].get_texts()[0].get_text() == "Basic reproduction number: 1.5"


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("types.old.infection_cost", "Infection cost (old)"),
        ("behaviour.infection_cost.sd", "Standard deviation of infection cost"),
        ("policies.0.start", "Start (policy 0)"),
        ("matching.layers.home.weight", "Weight (home)"),
    ],
)
def test_keys_become_words(key, words):
    assert key_in_words(key) == words


def test_the_title_of_a_narrow_panel_stays_within_the_figure(solved):
    figure = solved.plot(panels=["prevalence", "incidence", "exposure"], size=(9, 3))
    figure.draw_without_rendering()
    assert figure.get_tightbbox().x1 <= figure.get_figwidth()


@pytest.mark.parametrize("size", [None, (3, 3)])
def test_a_legend_of_long_names_stays_within_the_figure(size):
    types = [{"name": f"{n} " + "WIDE NAME " * 4, "share": 0.2} for n in range(5)]
    figure = epichoice.solve(scenario(days=5, types=types)).plot(panels="prevalence", size=size)
    figure.draw_without_rendering()
    box = figure.legends[0].get_window_extent()
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1 and box.y1 <= figure.bbox.y1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"panels": "exposur"}, "Did you mean 'exposure'"),
        ({"types": ["olde"]}, "Did you mean 'old'"),
        ({"panels": []}, "a list of names"),
        ({"size": 5}, "a width and a height"),
        ({"panels": ["exposure", "prevalence"], "ax": Figure().subplots()}, "1 axes for 2 panels"),
    ],
)
def test_bad_choices_are_named(solved, arguments, message):
    with pytest.raises(InputError, match=message):
        solved.plot(**arguments)


@pytest.mark.parametrize("inches", [None, 3.5, 7])
def test_a_panels_legend_covers_no_panel(inches):
    with printing(inches):
        figure, axes = style.panels(5, 3)
        for n, ax in enumerate(axes):
            for curve in range(n + 1):
                ax.plot([0, 1], [curve, 1], label=f"The curve number {curve}")
            ax.set_xlabel("Day")
        style.panel_legends(axes)
    figure.draw_without_rendering()
    for legend in (ax.get_legend().get_window_extent() for ax in axes):
        taken = [part.get_window_extent() for ax in axes for part in (ax, ax.xaxis.label)]
        assert legend.count_overlaps(taken) == 0 and legend.y0 >= 0


def test_every_figure_has_a_caption_and_the_threshold_is_explained(solved, swept):
    tiring = epichoice.solve("two-waves", set={"days": 30})
    captions = [
        [block.caption for block in result.page().blocks if isinstance(block, Plot)]
        for result in (solved, swept, tiring)
    ]
    assert all(each and all(each) for each in captions)
    assert "dotted" in " ".join(titles(tiring.plot())) and "The dotted line is" in captions[2][0]
