"""Agents whose edges turn over, or who drop and move their links."""

from dataclasses import replace
from functools import cache

import networkx as nx
import numpy as np
import pytest
from changing_graphs import Town
from pandas.testing import assert_frame_equal
from scipy import stats
from support import (
    ALPHA,
    ENGINES,
    FATIGUE,
    FORWARD,
    TWO_TYPES,
    WANING,
    assert_on_ode,
    assert_same_process,
    curves,
    declared,
    fits,
    households,
    layered,
    network,
    run,
    scenario,
    standard_error,
    three_degrees,
    tiered,
)

import epichoice
import meanfield
from abm.ensemble.preparation import prepare
from abm.ensemble.runs import simulate
from abm.population import generators
from epispec.system import build_system

DAY = 6
TOWN = Town(((0, 1), (0, 2), (1, 2), (2, 3), (3, 4)), beta=3, gamma=0.3)
CAUTIOUS = "if(neighbours > 1, 1 / infectious_neighbours^2, 0.3)"
TOWNS = {
    "dropping": (
        replace(
            TOWN,
            exposure=lambda near, ill: 1 / ill**2 if near > 1 else 0.3,
            drop_rate=lambda near, ill: 0.4 * near * ill,
        ),
        {
            "exposure": f"if(infectious_neighbours > 0, {CAUTIOUS}, 1)",
            "drop_rate": "0.4 * neighbours * infectious_neighbours",
        },
        {"drop_rate": lambda near, ill: 0.4 * ill},
    ),
    "rewiring to the susceptible": (
        replace(TOWN, drop_rate=lambda near, ill: 2, rewire="susceptible"),
        {"drop_rate": 2},
        {"rewire": "anybody"},
    ),
    "rewiring to anybody": (
        replace(TOWN, drop_rate=lambda near, ill: 2, rewire="anybody"),
        {"drop_rate": 2},
        {"drop_rate": lambda near, ill: 1},
    ),
    "turnover, and dropping": (
        replace(TOWN, turnover=8, drop_rate=lambda near, ill: 0.7),
        {"drop_rate": 0.7},
        {"turnover": 0},
    ),
}
"""Each has the exact process, its keys of behaviour, and a mistake that the test must notice."""


@cache
def law_of(name, mistaken=False):
    town, _, mistake = TOWNS[name]
    return (replace(town, **mistake) if mistaken else town).law(DAY)


def outcomes_of(name, engine, runs):
    town, behaviour, _ = TOWNS[name]
    matching = {"kind": "network", "information": "local", "turnover": town.turnover}
    matching |= {"rewire": town.rewire} if town.rewire else {}
    disease = {"transmission_rate": town.beta, "recovery_rate": town.gamma, "initial_cases": ["0"]}
    source = {"days": DAY, "disease": disease, "behaviour": {"exposure": 1} | behaviour}
    loaded = epichoice.load(source | {"matching": matching}, engine=engine)
    system = build_system(loaded, network=nx.Graph(town.edges))
    job = replace(prepare(meanfield.solve(system)), prices=False)
    found = (simulate(job, number).series.columns for number in range(runs))
    last = np.array(
        [(each["susceptible"][-1, 0], each["mean_degree"][-1, 0] / 2) for each in found]
    )
    return town.outcome(*np.rint(town.people * last).astype(int).T)


@pytest.mark.parametrize("engine", tiered(ENGINES, slow={"mesa"}))
@pytest.mark.parametrize("name", tiered(TOWNS, slow=TOWNS.keys() - {"dropping"}))
def test_five_people_follow_the_master_equation(name, engine):
    """The outcome is the number who are still susceptible, together with the number of edges."""
    outcomes = outcomes_of(name, engine, 800)
    assert fits(outcomes, law_of(name)) > ALPHA
    assert fits(outcomes, law_of(name, mistaken=True)) < ALPHA


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("key", ["matching.turnover", "behaviour.drop_rate"])
def test_a_rate_of_0_gives_the_very_runs_of_the_fixed_graph(key, engine):
    source = scenario(days=15, matching=three_degrees(information="local"))
    fixed, idle = (run(source, set=keys, engine=engine) for keys in ({}, {key: 0}))
    assert_frame_equal(idle.runs.drop(columns="mean_degree"), fixed.runs)
    assert_frame_equal(idle.meanfield.drop(columns="mean_degree"), fixed.meanfield)
    assert idle.runs["mean_degree"].nunique() == 1


def test_the_final_size_of_ball_britton_leung_and_sirl():
    disease = {"transmission_rate": 7.5, "recovery_rate": 1, "initial_infected": 1e-9}
    source = scenario(
        disease=disease,
        behaviour={"infection_cost": 0, "drop_rate": 2},
        matching=network("erdos-renyi", 5, information="local", redraw=True),
    )
    assert epichoice.solve(source).summary["meanfield"]["attack_rate"] == pytest.approx(
        0.675757, abs=2e-6
    )
    result = run(source, set={"disease.initial_infected": 3e-4}, agents=100_000, runs=10)
    sizes = 1 - curves(result.runs, "susceptible")[:, -1]
    limit = result.summary["meanfield"]["attack_rate"]
    assert limit == pytest.approx(0.675757, abs=5e-4)
    assert abs(sizes.mean() - limit) < stats.t.isf(ALPHA / 2, 9) * standard_error(sizes)


WATCHED = three_degrees(information="local", redraw=True)
WITH_A_LIMIT = {
    "turnover, with stages, levels and a lag": scenario(
        disease={"latent_rate": 0.5, "imports": 0.002, "vaccination": [{"start": 5, "rate": 0.02}]},
        behaviour={"contact_level": [1.2, 0.7], "information_lag": 2},
        types=TWO_TYPES,
        matching=three_degrees(turnover=0.4, redraw=True),
    ),
    "turnover, where both sides choose": scenario(
        "activity", matching=three_degrees(information="degree", turnover=0.3, redraw=True)
    ),
    "a drop rate that moves, ahead": scenario(
        behaviour=FORWARD | {"drop_rate": "0.1 * infectious_neighbours * (day > 4.5)"},
        matching=WATCHED,
    ),
}
WITHOUT_A_LIMIT = {
    "rewiring, in a layer, with waning and fatigue": declared(
        WANING,
        behaviour=FATIGUE | {"drop_rate": [0.1, 0.4]},
        types=TWO_TYPES,
        matching=layered(
            households(), network(information="local", rewire="susceptible") | {"name": "work"}
        ),
    ),
    "turnover, watched with a lag": scenario(
        behaviour={"information_lag": 2}, matching=network(information="local", turnover=0.5)
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_A_LIMIT)
def test_agents_lie_on_the_limit(name):
    result = run(WITH_A_LIMIT[name], agents=30_000, runs=24)
    assert result.summary["meanfield"]["is_limit"]
    assert_on_ode(result)
    degrees = curves(result.runs, "mean_degree")[:, -1]
    gap = degrees.mean() - curves(result.meanfield, "mean_degree")[0, -1]
    assert abs(gap) < stats.t.isf(ALPHA / 2, 23) * standard_error(degrees)


@pytest.mark.slow
@pytest.mark.parametrize("name", WITHOUT_A_LIMIT)
def test_the_engines_agree(name):
    source = epichoice.load(WITHOUT_A_LIMIT[name], days=16)
    mesa = run(source, agents=200, runs=30, engine="mesa")
    assert not mesa.summary["meanfield"]["is_limit"]
    assert mesa.meanfield["mean_degree"].isna().all()
    assert_same_process(mesa, run(source, agents=200, runs=200))


@pytest.mark.parametrize("engine", ENGINES)
def test_rewiring_moves_the_edges_from_one_type_to_another(engine):
    """Half of the people are never infected, so only they gain edges, and none is lost."""
    source = declared(
        behaviour={"exposure": "open", "drop_rate": 1},
        parameters={"open": [1, 0]},
        types=[{"name": "open", "share": 0.5}, {"name": "shut", "share": 0.5}],
        disease={"transmission_rate": 12},
        matching=network(information="local", rewire="susceptible"),
    )
    table = run(source, engine=engine).runs
    assert curves(table, "mean_degree") == pytest.approx(6)
    assert curves(table, "mean_degree", "shut")[0, -1] > 7


def test_households_stay_while_another_layer_turns_over():
    source = scenario(matching=layered(households(), network(turnover=0.2) | {"name": "work"}))
    model = epichoice.model(source, agents=1000)

    def links(layer):
        return {(p.index, q.index) for p in model.people for q in p.neighbours_in(layer)}

    home, work = links("home"), links("work")
    for _ in range(5):
        model.step()
    assert links("home") == home
    assert {len(person.neighbours_in("work")) for person in model.people} == {6}
    # Edges are broken in pairs, so there are 1,500 independent chances. About 1% of swaps would
    # link two people twice, and are not made.
    kept, chance = len(links("work") & work) / len(work), np.exp(-5 * 0.2 * 0.99)
    assert abs(kept - chance) < stats.norm.isf(ALPHA / 2) * (chance * (1 - chance) / 1500) ** 0.5


@pytest.mark.slow
def test_a_forecast_from_runs_allows_for_turnover():
    """The same graph has a limit when it is generated, and none when it is given."""
    behaviour = {"foresight": "forward", "discount_rate": 0.005, "infection_cost": 15}
    keys = {"information": "degree", "turnover": 0.3}
    source = scenario(days=80, behaviour=behaviour, matching=three_degrees(**keys))
    shares = epichoice.load(source).matching.degree_shares()
    graph = generators.configuration(50_000, shares, np.random.default_rng(1))
    given = source | {"matching": {"kind": "network", **keys}}
    learned = epichoice.run(given, network=graph, runs=8, workers=1)
    costs = curves(learned.runs, "infection_cost").mean(axis=0)[:50]
    limit, fixed = (
        epichoice.solve(source, set=keys).meanfield["infection_cost"][:50]
        for keys in ({}, {"matching.turnover": 0})
    )
    assert np.abs(costs / limit - 1).max() < 0.03 < np.abs(costs / fixed - 1).max()
