"""The way in which the initial cases settle is no wave, and a real wave from day 0 is one."""

import pytest
from support import ENGINES, at_rate, declared, infection, run, scenario

import epichoice
from abm.ensemble.peaks import count_waves

FREE = {"infection_cost": 0}


def seir(**disease):
    keys = {"transmission_rate": 0.3, "latent_rate": 0.15, "recovery_rate": 0.2}
    return scenario(days=300, disease=keys | {"initial_infected": 0.01} | disease, behaviour=FREE)


GENERATIONS = declared(
    transitions=[
        infection("s", "e", i=1),
        at_rate("e", "i", 1 / 12),
        at_rate("i", "r", 1 / 2),
    ],
    stages=["s", {"name": "e", "phases": 20}, "i", "r"],
    disease={"transmission_rate": 0.75, "initial": {"e": 0.001}},
    behaviour=FREE,
    days=400,
)
CORE_GROUP = scenario(
    days=400,
    disease={"transmission_rate": 0.075, "initial_infected": 0.001},
    behaviour=FREE,
    types=[{"name": "most", "share": 0.9}, {"name": "core", "share": 0.1}],
    matching={"mixing": [[1, 0.1], [0.1, 30]]},
)
UNEQUAL = scenario(
    days=400,
    disease={"transmission_rate": 0.06, "initial_infected": 0.001},
    behaviour=FREE | {"contact_level": [0.5, 8]},
    types=[{"name": "most", "share": 0.95}, {"name": "busy", "share": 0.05}],
)


@pytest.mark.parametrize(
    "source",
    [seir(initial_infected=0.001), GENERATIONS, CORE_GROUP, UNEQUAL],
    ids=["latent", "generations", "core group", "contact levels"],
)
def test_an_epidemic_without_behaviour_or_policy_has_one_wave(source):
    result = epichoice.solve(source)
    curve = result.meanfield.query("type == 'all'")["infectious"].to_numpy()
    assert count_waves(curve) > 1, "the curve does dip"
    assert result.summary["meanfield"]["waves"] == 1


@pytest.mark.parametrize("start", [0, 2, 30])
def test_a_wave_that_a_lockdown_ends_counts_from_any_day(start):
    lockdown = {"start": start, "end": start + 40, "transmission_factor": 0.2}
    result = epichoice.solve(seir() | {"policies": [lockdown]})
    assert result.summary["meanfield"]["waves"] == 2


def test_an_epidemic_that_only_declines_has_one_wave():
    for rate in (0, 0.1):
        assert epichoice.solve(seir(transmission_rate=rate)).summary["meanfield"]["waves"] == 1


def test_every_command_counts_the_runs_waves_alike():
    free = seir(initial_infected=0.005)
    held = free | {"policies": [{"start": 0, "end": 30, "transmission_factor": 0.2}]}
    size = {"agents": 200_000, "runs": 3, "workers": 1}
    table = epichoice.compare(free | {"name": "free"}, held | {"name": "held"}, **size).comparison
    for measure in ("waves", "waves_per_run"):
        rows = table[table["measure"] == measure]
        assert rows["mean"].tolist() == rows["meanfield"].tolist() == [1, 2]
    assert epichoice.sweep(free, {"days": [300]}, **size).points["waves"].tolist() == [1, 1]


@pytest.mark.parametrize("engine", ENGINES)
def test_the_mean_curve_has_one_wave(engine):
    source = seir(transmission_rate=0.6, latent_rate=0.03, initial_infected=0.05) | {"days": 60}
    result = run(source, agents=5000, runs=4, engine=engine)
    assert result.summary["agents"]["waves"] == 1
