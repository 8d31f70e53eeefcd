"""The interactive page, short of a browser: its controls, its runs, its pictures, its command."""

import gc
import math
import socket
import subprocess
import sys
import tomllib
import weakref
from dataclasses import replace
from importlib import metadata
from xml.etree import ElementTree

import numpy as np
import pytest
from support import tiered

import epichoice
from epichoice.interactive import menu, pictures
from epichoice.interactive.plan import make_plan
from epichoice.interactive.playback import Playback
from epichoice.interactive.reach import current_sliders, in_page_words
from epichoice.interactive.server import address
from epichoice.interactive.settings import other_policies, scenario_of, settings_for
from epichoice.interactive.sliders import sliders_for
from epichoice.reports.policies import policy_in_words
from epispec.errors import InputError


def controls(name, keys=None, **changes):
    return replace(settings_for(epichoice.load(name, keys)), **changes)


def played(settings, days):
    plan = make_plan(settings)
    run = Playback(lambda: plan)
    for _ in range(days):
        run.step()
    return run


@pytest.mark.parametrize("name", epichoice.scenarios())
def test_untouched_controls_leave_the_scenario_as_it_is(name):
    settings = controls(name)
    at_rest = {slider.key: slider.value for slider in sliders_for(settings.base)}
    family_rule = settings.base.behaviour.exposure is None
    assert len(at_rest) >= (2 if settings.base.stages else 4 if family_rule else 3)
    assert {
        f"parameters.{k}" for k, v in settings.base.parameters.items() if isinstance(v, float)
    } <= {*at_rest}
    built, given = scenario_of(replace(settings, moved=at_rest)).to_dict(), settings.base.to_dict()
    assert built | {"simulation": None} == given | {"simulation": None}


@pytest.mark.parametrize(
    "name",
    [
        "young-old",
        "activity-young-old",
        "vigilance",
        pytest.param("varied-costs", marks=pytest.mark.slow),
    ],
)
def test_every_slider_moves_the_ode(name):
    settings = controls(name, {"days": 30}, agents=2000)
    before = make_plan(settings).solution.series.columns["exposure"]
    for slider in sliders_for(settings.base):
        value = slider.stops[slider.stops.index(slider.value) + 1]
        after = make_plan(replace(settings, moved={slider.key: value})).solution.series.columns
        assert np.abs(after["exposure"] - before).max() > 1e-5, slider.key


def test_watching_changes_nothing():
    run = played(controls("network-local", {"behaviour.fatigue_rate": 0.1}, seed=7), 20)
    alone = epichoice.model(
        "network-local", set={"behaviour.fatigue_rate": 0.1}, agents=400, seed=7
    )
    for _ in range(20):
        alone.step()
    table = alone.datacollector.get_model_vars_dataframe()
    assert table["susceptible"].iloc[-1] < 0.95
    for column in ("infectious", "susceptible", "exposure"):
        assert run.frame.curves[column].tolist() == table[column].tolist()


def test_the_calibration_runs_unchanged_in_a_population_that_can_hold_it():
    plan = make_plan(controls("baseline"))
    assert (plan.job.agents, plan.cases, plan.cautions()) == (200_000, 19, [])
    assert plan.solution.system.scenario.disease.initial_infected == 0.95e-4


def test_added_first_cases_are_declared_and_reach_the_ode():
    run = played(controls("baseline", small=True), 0)
    assert run.frame.curves["infectious"][0] == pytest.approx(4 / 400)
    assert run.plan.solution.series.columns["infectious"][0, 0] == pytest.approx(4 / 400)
    said = " ".join(run.plan.cautions())
    assert "raised from the scenario's 0.0095%" in said and "to 1%" in said
    assert "only falls" in said
    with pytest.raises(InputError, match="rounds to no initial case"):
        make_plan(controls("baseline", small=True, top_up=False))
    rounded = make_plan(controls("activity-young-old", small=True, top_up=False))
    assert "The ODE starts from 0.8 cases, which round to 1." in rounded.cautions()


@pytest.mark.parametrize(("generator", "limit"), [("regular", True), ("small-world", False)])
def test_the_ode_is_called_a_limit_only_where_it_is_one(generator, limit):
    run = played(controls("sir", small=True, generator=generator), 1)
    assert ("a comparison, not a limit" not in pictures.curves(run.plan, run.frame)) == limit
    assert ("is the limit" in run.plan.description()) == limit


def test_a_lockdown_caps_exposure_on_its_days_only():
    settings = controls("sir", small=True, lockdown=True, period=(3, 6), level=0.2)
    exposure = played(settings, 8).frame.curves["exposure"]
    assert exposure == pytest.approx([1, 1, 1, 0.2, 0.2, 0.2, 1, 1, 1])


def test_a_lockdown_joins_other_policies_and_takes_over_its_like():
    assert len(scenario_of(controls("holidays", lockdown=True)).policies) == 2
    assert scenario_of(controls("long-lockdown", lockdown=False)).policies == ()
    (policy,) = scenario_of(controls("nash-interior", lockdown=True, level=0.4)).policies
    assert (policy.transmission_factor, policy.exposure_cap) == (0.4, None)


WITH_POLICIES = [name for name in epichoice.scenarios() if epichoice.load(name).policies]


@pytest.mark.parametrize("name", tiered(WITH_POLICIES, {"forward-eased-and-lifted", "households"}))
def test_the_page_opens_on_the_ode_that_solve_gives(name):
    solved = epichoice.solve(name).summary["meanfield"]
    shown = make_plan(controls(name, top_up=False, small=False)).solution
    assert shown.peak_prevalence == pytest.approx(solved["peak_prevalence"], rel=1e-9)


def test_a_named_lockdown_is_taken_over():
    settings = controls("two-waves")
    assert (settings.lockdown, settings.period, settings.level) == (True, (20, 70), 0.3)
    for moved, keys in (
        ({"level": 0.6}, {"policies.lockdown.exposure_cap": 0.6}),
        ({"period": (20, 50)}, {"policies.lockdown.end": 50}),
        ({"lockdown": False}, {"policies": []}),
    ):
        solved = epichoice.solve("two-waves", set=keys).summary["meanfield"]
        shown = make_plan(replace(settings, **moved)).solution
        assert shown.peak_prevalence == pytest.approx(solved["peak_prevalence"], rel=1e-9)


@pytest.mark.parametrize(("length", "end"), [({}, math.inf), ({"for_days": 10}, 15)])
def test_a_lockdown_with_no_end_given_is_taken_over_in_its_place(length, end):
    policies = [{"start": 5, "exposure_cap": 0.5, **length}, {"cost_factor": 2}]
    settings = controls("baseline", {"policies": policies})
    assert (settings.lockdown, settings.period) == (True, (5, end))
    assert [policy.stop for policy in scenario_of(settings).policies] == [end, math.inf]


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("two-waves", []),
        (
            "households",
            [
                "A policy multiplies transmission in the layer outside by 0.4 from day 15 until "
                "day 45."
            ],
        ),
        (
            "triggered-lockdown",
            [
                "The policy “lockdown” caps exposure at 0.25. It starts when infectious > 0.05, "
                "and ends when infectious < 0.02."
            ],
        ),
    ],
)
def test_the_policies_beyond_the_pages_control_are_listed(name, said):
    assert list(map(policy_in_words, other_policies(epichoice.load(name)))) == said


@pytest.mark.parametrize(
    ("name", "moved", "key", "ends"),
    [
        ("waning", {}, "parameters.immune_days", (15, 1500)),
        ("varied-costs", {}, "behaviour.infection_cost.mean", (1, 10_000)),
        ("activity-forward", {}, "behaviour.payoff_exponent", (2, 2)),
        ("activity", {}, "behaviour.payoff_exponent", (1.2, 4)),
        ("activity", {"behaviour.spillover": 0.1}, "behaviour.payoff_exponent", (2, 2)),
        ("nash-interior", {}, "behaviour.equilibrium", (0, 0)),
    ],
)
def test_no_slider_reaches_a_value_that_is_refused(name, moved, key, ends):
    settings = controls(name, moved=moved)
    (slider,) = (each for each in current_sliders(settings, equilibria=1) if each.key == key)
    assert (slider.stops[0], slider.stops[-1]) == ends


def test_an_error_names_the_sliders_by_their_labels():
    settings = controls(
        "activity", moved={"behaviour.spillover": 0.1, "behaviour.payoff_exponent": 3}
    )
    with pytest.raises(InputError) as caught:
        make_plan(settings)
    said = in_page_words(settings, str(caught.value))
    assert said.startswith("“Spillover” conflicts with") and "behaviour." not in said
    assert "You have moved “Payoff exponent” from 2 to 3, “Spillover” from 0 to 0.1." in said


def test_a_run_stops_on_its_last_day_and_is_then_let_go():
    run = played(controls("network-global", {"days": 4}), 9)
    assert (run.frame.day, run.running) == (4, False)
    epidemic = weakref.ref(run.epidemic)
    del run
    gc.collect()
    assert epidemic() is None


def test_the_pictures_show_the_agents():
    run = played(controls("network-local"), 25)
    people = run.epidemic.people
    crowd = ElementTree.fromstring(pictures.people(run.plan, run.frame)).find("g[@class='crowd']")
    dots = [(dot.get("fill"), float(dot.get("fill-opacity"))) for dot in crowd.iter("circle")]
    assert sorted(dots) == sorted((pictures.HUES[p.stage], round(p.exposure, 2)) for p in people)
    assert len(set(dots)) > 4
    assert crowd.find("path").get("d").count("M") == run.epidemic.graph.edges

    panel = ElementTree.fromstring(pictures.curves(run.plan, run.frame)).find(
        "g[@class='infectious']"
    )
    labels = panel.findall("text[@text-anchor='end']")[::-1]
    heights = [float(label.get("y")) - 4 for label in labels]
    shares = [float(label.text.rstrip("%")) / 100 for label in labels]
    points = panel.find(".//polyline[@class='agents']").get("points").split()
    read = np.interp([float(point.split(",")[1]) for point in points], heights, shares)
    assert read == pytest.approx(run.frame.curves["infectious"], abs=2e-4)


def test_a_declared_model_plays():
    source = epichoice.scenarios("seasons-and-variant").replace("susceptible", "naive")
    run = played(settings_for(epichoice.load(tomllib.loads(source), agents=2000)), 5)
    assert run.plan.cases == 30  # the variant's one initial case is raised to ten
    assert "Naive" in pictures.curves(run.plan, run.frame)
    keys = ElementTree.fromstring(pictures.people(run.plan, run.frame)).findall("g/circle[@r='6']")
    assert len({key.get("fill") for key in keys}) == 5


def test_a_network_from_a_file_keeps_its_people_and_named_cases(tmp_path):
    edges = tmp_path / "ring.csv"
    edges.write_text("source,target\n" + "".join(f"p{n},p{(n + 1) % 12}\n" for n in range(12)))
    keys = {"matching.kind": "network", "matching.file": edges, "disease.initial_cases": ["p3"]}
    run = played(controls("sir", keys), 0)
    assert (len(run.plan.places), len(run.plan.edges), run.plan.changes) == (12, 12, ())
    assert run.frame.infected == 1


def test_a_changed_scenario_is_offered_beside_the_bundled_one():
    menu.offer(epichoice.load("sir", {"days": 50}, seed=9), {"seed": 9}, keep_cases=True)
    assert menu.names()[0] == "sir (yours)"
    own, bundled = menu.opening("sir (yours)"), menu.opening("sir")
    assert (own.base.days, own.seed, own.top_up) == (50, 9, False)
    assert (bundled.base.days, bundled.seed, bundled.top_up) == (365, 9, True)


def test_only_loopback_counts_as_private():
    assert address("127.0.0.1", 80) == ("http://127.0.0.1:80/", True)
    assert address("::1", 80) == ("http://[::1]:80/", True)
    assert address("0.0.0.0", 80) == ("http://127.0.0.1:80/", False)


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    def absent(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "version", absent)
    with pytest.raises(InputError, match=r'pip install "\.\[app\]"'):
        epichoice.app()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"port": 70000}, "port = 70000"),
        ({"host": ""}, "host = ''"),
        ({"agents": 0}, "simulation.agents"),
        ({"scenario": "fatige"}, "Did you mean 'fatigue'"),
        ({"set": ["simulation.engine=fast"]}, "simulation.engine = 'fast'"),
        (
            {"scenario": "sir", "agents": 50, "set": ["disease.initial_infected=1e-4"]},
            "no initial case",
        ),
    ],
)
def test_bad_arguments_are_refused_before_serving(arguments, message):
    with pytest.raises(InputError, match=message):
        epichoice.app(**{"port": 0, "browser": False} | arguments)


def test_a_busy_port_is_one_clear_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        command = [sys.executable, "-m", "epichoice", "app", "--no-browser", "--port", port]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2
    assert done.stderr.startswith(f"Error: port = {port} is already in use on 127.0.0.1")
    assert done.stderr.count("\n") == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", epichoice.scenarios())
def test_every_bundled_scenario_plays(name):
    settings = controls(name, {"days": 40}, agents=2000)
    networks = settings.base.model != "nash-sir" and name != "activity-forward"  # slow to solve
    for small in (False, True) if networks else (False,):
        run = played(replace(settings, small=small), 3)
        assert (run.frame.day, run.failure) == (3, None)
        for picture in (pictures.curves, pictures.people):
            text = picture(run.plan, run.frame)
            assert ElementTree.fromstring(text).tag == "svg" and "nan" not in text
