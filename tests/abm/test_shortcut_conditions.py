"""A shortcut is taken only with the features that it lists. Anything new takes the general path."""

import pytest
from support import FATIGUE, assert_on_ode, network, run, scenario

import epichoice
from abm.fast.shortcuts import Shortcuts, conditions
from epispec.scenario import Scenario
from epispec.system import build_system

SHORTCUTS = {name for name, member in vars(Shortcuts).items() if isinstance(member, property)}
SHORTCUTS.remove("varies")  # it describes the system, for the model of a run's cost

ALIKE = {"in_line", "interchangeable", "one_giver", "streaks", "by_class"}
COSTS = {"infection_cost": {"distribution": "gamma", "mean": 12, "sd": 6}}
CASES = {
    "plain": (scenario(behaviour=FATIGUE), ALIKE | {"bounded_by_corners"}),
    "a game": (scenario("activity"), ALIKE | {"choices_stand"}),
    "traits": (scenario(behaviour=COSTS), {"in_blocks"}),
    "a network": (scenario(matching=network()), {"one_giver", "by_class", "bounded_by_corners"}),
    "local information": (
        scenario(matching=network(information="local")),
        {"by_class", "counts_neighbours"},
    ),
}


def taken(loaded):
    allowed = Shortcuts(build_system(loaded))
    return {name for name in SHORTCUTS if getattr(allowed, name)}


def plant_turnover(monkeypatch):
    features = Scenario.features
    monkeypatch.setattr(
        Scenario, "features", lambda self: features(self) | {"turnover": "turnover"}
    )


def test_the_cases_take_every_shortcut_between_them():
    assert set().union(*(expected for _, expected in CASES.values())) == SHORTCUTS


@pytest.mark.parametrize("name", CASES)
def test_a_feature_that_nobody_has_listed_switches_every_shortcut_off(name, monkeypatch):
    source, expected = CASES[name]
    loaded = epichoice.load(source)
    assert taken(loaded) == expected
    plant_turnover(monkeypatch)
    assert taken(loaded) == set()


def test_a_new_kind_of_information_switches_every_shortcut_off():
    """`Scenario.features` does not report it, since it knows only the value `local`."""
    loaded = epichoice.load(CASES["a network"][0])
    matching = loaded.matching.model_copy(update={"information": "hearsay"})
    assert taken(loaded.model_copy(update={"matching": matching})) == set()


@pytest.mark.parametrize("name", CASES)
def test_an_input_that_nobody_has_listed_switches_every_shortcut_off(name, monkeypatch):
    monkeypatch.setattr(conditions, "EVERYWHERE", conditions.EVERYWHERE - {"reads risk"})
    assert taken(epichoice.load(CASES[name][0])) == set()


def test_a_parameter_of_the_users_own_is_no_new_input():
    behaviour = {"exposure": "1 / (1 + degree * risk)"}
    source = scenario(behaviour=behaviour, parameters={"degree": 4})
    assert taken(epichoice.load(source)) >= ALIKE


@pytest.mark.parametrize("name", ["plain", "a game"])
def test_the_general_path_follows_the_ode(name, monkeypatch):
    loaded = epichoice.load(CASES[name][0])
    plant_turnover(monkeypatch)
    monkeypatch.setattr(Scenario, "_check_features", lambda self: None)
    assert taken(loaded) == set()
    assert_on_ode(run(loaded, agents=5000, runs=12))
