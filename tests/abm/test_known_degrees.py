"""Agents who know their degree, or who look ahead on a network."""

from functools import cache

import networkx as nx
import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats
from support import (
    ALPHA,
    ENGINES,
    FATIGUE,
    FORWARD,
    TWO_TYPES,
    assert_on_ode,
    assert_same_process,
    curves,
    fits,
    households,
    layered,
    network,
    reference_cases,
    run,
    scenario,
    three_degrees,
    tiered,
)

import epichoice
from abm.fast.shortcuts import Shortcuts
from abm.population import generators

REFERENCE = reference_cases("networks")
KNOWN, WATCHED = three_degrees(information="degree"), three_degrees(information="local")
ZEST = {"zest": {"distribution": "uniform", "low": 0.5, "high": 1.5}}
HUBS = [{"start": 4, "end": 15, "exposure_cap": 0.4, "who": "degree > 5"}]
CASES = {
    "both sides, and a lag": scenario("activity", behaviour={"information_lag": 3}, matching=KNOWN),
    "vigilance, with symptoms": scenario(
        "vigilance",
        disease={"symptom_rate": 0.2, "symptomatic_infectiousness": 0.4},
        matching=KNOWN,
    ),
    "tied levels, beside a layer": scenario(
        parameters=ZEST,
        behaviour={"contact_level": "zest", "distancing_cost": "zest * degree / 3"},
        matching=layered(KNOWN | {"name": "work"}, {"name": "out", "weight": 0.3}),
        policies=[{"start": 5, "layers": ["work"], "transmission_factor": 0.5, "who": "zest > 1"}],
    ),
    "stages and fatigue, ahead": scenario(
        behaviour=FORWARD | FATIGUE, disease={"latent_rate": 0.5}, matching=KNOWN
    ),
    "watching, ahead in one type": scenario(
        behaviour=FORWARD,
        types=[TWO_TYPES[0] | {"foresight": "myopic"}, TWO_TYPES[1]],
        disease={"vaccination": [{"start": 5, "rate": 0.02}], "imports": 0.002},
        matching=WATCHED,
        policies=HUBS,
    ),
}


def redrawn(source):
    return epichoice.load(source, {"matching.redraw": True} if "matching" in source else {})


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "agents", "runs"), [("fast", 50_000, 12), ("mesa", 2000, 8)])
@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_cases(name, engine, agents, runs):
    case = REFERENCE[name]
    result = run(redrawn(case["scenario"]), agents=agents, runs=runs, engine=engine)
    found = result.summary["agents"]["attack_rate"]
    error = (found["high"] - found["mean"]) / stats.t.isf(0.025, runs - 1)
    assert (
        abs(found["mean"] - case["expected"]["attack_rate"])
        < stats.t.isf(ALPHA / 2, runs - 1) * error
    )
    assert_on_ode(result, days=[10, 20, 40])


@pytest.mark.parametrize("name", tiered(CASES, slow=CASES.keys() - {"watching, ahead in one type"}))
def test_agents_lie_on_the_limit_at_every_degree(name):
    result = run(redrawn(CASES[name]), agents=30_000, runs=24)
    assert result.summary["meanfield"]["is_limit"]
    assert_on_ode(result)
    assert_by_degree(result)


def assert_by_degree(result):
    strata = result.strata[result.strata["by"] == "degree"]
    critical = stats.t.isf(ALPHA / 2 / len(strata), result.summary["agents"]["runs"] - 1)
    gap = strata["attack_rate"] - strata["meanfield_attack_rate"]
    assert (gap.abs() < critical * strata["attack_rate_se"]).all()
    # Exposure lies between 0 and 1, and is a mean over at least those who are never infected.
    fewest = strata["people"] * (1 - strata["attack_rate"]) * result.summary["agents"]["runs"]
    assert (
        (strata["exposure"] - strata["meanfield_exposure"]).abs() < critical / 2 / fewest**0.5
    ).all()


def test_households_lie_on_their_limit_by_size():
    matching = layered(households(), {"name": "out", "weight": 0.6})
    assert_by_degree(run(scenario(types=TWO_TYPES, matching=matching), agents=20_000, runs=20))


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_engines_agree(name):
    source = epichoice.load(CASES[name], days=24)
    mesa = run(source, agents=300, runs=40, engine="mesa")
    assert_same_process(mesa, run(source, agents=300, runs=200))


@pytest.mark.parametrize("name", ["stages and fatigue, ahead", "watching, ahead in one type"])
def test_asking_one_for_many_changes_nothing(name, monkeypatch):
    source = epichoice.load(CASES[name], {"behaviour.fatigue_rate": 0})
    quick = run(source, agents=20_000)
    monkeypatch.setattr(Shortcuts, "by_class", False)
    plain = run(source, agents=20_000)
    assert_frame_equal(quick.runs, plain.runs, rtol=1e-9)
    assert_frame_equal(quick.strata, plain.strata, rtol=1e-9)


EDGES = [(0, 1, 1.0), (0, 2, 2.0), (1, 2, 0.5), (2, 3, 1.0), (2, 4, 1.0), (3, 4, 3.0)]


def final_size_law(beta=0.9, gamma=0.3, cost=3):
    """The master equation of five people on those weighted edges, who know their degree."""
    rates = nx.to_numpy_array(weighted_graph(), range(5))
    rates *= beta / rates.sum(axis=1).mean()

    @cache
    def law(state):
        well, ill = (np.array(list(state)) == stage for stage in "SI")
        if not (well.any() and ill.any()):
            return np.eye(6)[5 - well.sum()]
        own, near = rates.sum(axis=1), rates @ ill
        exposure = np.maximum(0, 1 - cost * own * (well @ near) / (well @ own) / 2)
        moving = well * exposure * near + ill * gamma
        after = (state[:n] + "IR"[int(ill[n])] + state[n + 1 :] for n in range(5))
        return (
            sum(rate * law(each) for rate, each in zip(moving, after, strict=True) if rate)
            / moving.sum()
        )

    return law("ISSSS")


def weighted_graph():
    graph = nx.Graph()
    graph.add_weighted_edges_from(EDGES)
    return graph


@pytest.mark.parametrize("engine", tiered(ENGINES, slow={"mesa"}))
def test_the_final_size_follows_the_master_equation(engine):
    disease = {"transmission_rate": 0.9, "recovery_rate": 0.3, "initial_infected": None}
    source = scenario(
        days=60,
        disease=disease | {"initial_cases": ["0"]},
        behaviour={"infection_cost": 3},
        matching={"kind": "network", "information": "degree"},
    )
    result = epichoice.run(source, network=weighted_graph(), runs=400, engine=engine, workers=1)
    sizes = np.rint(5 - 5 * curves(result.runs, "susceptible")[:, -1]).astype(int)
    assert fits(sizes, final_size_law()) > ALPHA
    assert fits(sizes, final_size_law(cost=0)) < ALPHA


@pytest.mark.slow
@pytest.mark.parametrize("information", ["degree", "local"])
def test_a_forecast_from_runs_is_that_of_the_limit(information):
    """The same graph has a limit when it is generated, and none when it is given."""
    behaviour = {"foresight": "forward", "discount_rate": 0.005, "infection_cost": 15}
    source = scenario(days=80, behaviour=behaviour, matching=three_degrees(information=information))
    shares = epichoice.load(source).matching.degree_shares()
    graph = generators.configuration(100_000, shares, np.random.default_rng(1))
    given = source | {"matching": {"kind": "network", "information": information}}
    learned = epichoice.run(given, network=graph, runs=8, workers=1)
    limit = epichoice.solve(source).meanfield
    # The mean co-state is about 10, and that of one class for all is 20% from it in places.
    costs = curves(learned.runs, "infection_cost").mean(axis=0)
    np.testing.assert_allclose(costs[:50], limit["infection_cost"][:50], rtol=0.03)
    assert not learned.summary["meanfield"]["is_limit"]


def test_clustering_closes_triangles_and_keeps_the_degrees():
    def measured(clustering):
        source = scenario(days=1, matching=network("scale-free", clustering=clustering))
        graph = epichoice.model(source, agents=1500).graph
        return graph.mean_degree, nx.average_clustering(
            nx.Graph(zip(*graph.pairs()[:2], strict=True))
        )

    peer = nx.average_clustering(nx.powerlaw_cluster_graph(1500, 3, 0.6, seed=1))
    assert measured(0)[1] < 0.05
    assert measured(0.6) == (pytest.approx(6), pytest.approx(peer, abs=4.5 * 0.5 / 750**0.5))
