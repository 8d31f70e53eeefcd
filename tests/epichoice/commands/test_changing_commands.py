"""Networks that change, in the commands and on the interactive page."""

import numpy as np
import pytest
from support import FORWARD, curves, network, run, scenario

import epichoice
from epichoice.description.model import describe_model
from epichoice.interactive import pictures
from epichoice.interactive.plan import make_plan
from epichoice.interactive.playback import Playback
from epichoice.interactive.settings import settings_for
from epispec.system import build_system

DROPPING = scenario(days=12, behaviour={"drop_rate": 0.3}, matching=network(information="local"))


@pytest.fixture
def replayed(tmp_path):
    (tmp_path / "contacts.csv").write_text("day,source,target\n0,a,b\n1,b,c\n1,c,d\n")
    matching = {"kind": "network", "file": str(tmp_path / "contacts.csv"), "replay": True}
    return scenario(days=6, disease={"initial_infected": 0.25}, matching=matching)


def test_a_saved_replay_runs_again_without_its_file(replayed, tmp_path):
    first = run(replayed, agents=None, runs=5, out=tmp_path / "saved")
    (tmp_path / "contacts.csv").unlink()
    again = epichoice.run(tmp_path / "saved", workers=1)
    assert again.runs.equals(first.runs)
    assert curves(again.runs, "mean_degree")[0, :4] == pytest.approx([0.5, 1, 0.5, 1])


def test_a_sweep_reads_the_record_anew_for_each_period(replayed):
    """No contact falls within the run but those of the first two days, at a higher rate."""
    keys = {"disease.initial_infected": None, "disease.initial_cases": ["a"], "days": 2}
    source = epichoice.load(replayed, keys | {"behaviour.infection_cost": 0})
    vary = {"matching.replay.period": [2, 2000]}
    points = epichoice.sweep(source, vary=vary, runs=30, workers=1).points
    short, long = points.query("source == 'agents'")["attack_rate"]
    assert short < 0.6 < 0.9 < long


def test_the_figure_shows_the_mean_degree_only_if_it_moves():
    def titles(source):
        return " ".join(ax.get_title("left") for ax in epichoice.solve(source).plot().axes)

    assert "Mean number of neighbours" in titles(DROPPING)
    assert "Mean number of neighbours" not in titles(scenario(matching=network(turnover=1)))


def test_the_description_says_how_the_edges_change(replayed):
    def described(source):
        found = describe_model(build_system(epichoice.load(source)))
        return found["explanation"] + found["equations"]

    assert "record of 3 contacts is played in order, and repeats every 2" in described(replayed)
    turning = scenario(behaviour=FORWARD, matching=network(information="degree", turnover=0.2))
    assert "broken at a rate of 0.2" in described(turning) and "Z' =" in described(turning)
    moving = {"behaviour.drop_rate": "1 / (1 + neighbours)", "matching.rewire": "anybody"}
    text = described(epichoice.load(DROPPING, moving))
    assert "link to anybody else" in text and "drop_rate = 1 / (1 + neighbours)" in text


def played(source):
    plan = make_plan(settings_for(epichoice.load(source)))
    return Playback(lambda: plan)


def test_the_page_shows_links_come_and_go(replayed):
    page = played(replayed)
    assert page.frame.edges == page.frame.earlier_edges == {(0, 1)}
    page.step()
    assert page.frame.edges == {(1, 2), (2, 3)}
    picture = pictures.people(page.plan, page.frame)
    for kind, count in (("made", 2), ("cut", 1)):
        assert picture.split(f'class="{kind}" d="')[1].split('"')[0].count("M") == count

    page = played(DROPPING)
    for _ in range(5):
        page.step()
    assert page.frame.edges < page.frame.earlier_edges
    assert len(page.frame.edges) == np.rint(200 * page.frame.curves["mean_degree"][-1])
