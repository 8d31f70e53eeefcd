"""Faults that users of other simulators have met. Each test runs in both engines."""

import tracemalloc
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats
from support import ALPHA, ENGINES, FATIGUE, TWO_TYPES, assert_same_process, curves, run, scenario

import epichoice

pytestmark = pytest.mark.parametrize("engine", ENGINES)
TIRING = scenario(behaviour=FATIGUE, types=TWO_TYPES)
STAGES = ["susceptible", "infectious", "recovered"]


def on(graph, source=TIRING, **arguments):
    return run(source, network=graph, agents=None, **arguments)


@pytest.mark.slow
def test_workers_change_nothing(engine):
    one, two = (run(TIRING, runs=8, workers=n, engine=engine) for n in (1, 2))
    assert_frame_equal(one.runs, two.runs, check_exact=True)
    assert one.summary == two.summary


def test_runs_differ_and_keep_their_streams(engine):
    few, many = (run(TIRING, runs=n, engine=engine).runs for n in (8, 20))
    assert_frame_equal(few, many[many["run"] < 8], check_exact=True)
    assert len(np.unique(curves(many, "infectious"), axis=0)) == 20
    other = run(TIRING, runs=8, seed=2, engine=engine).runs
    assert len(np.unique(curves(pd.concat([few, other]), "infectious"), axis=0)) == 16


def test_no_global_random_state(engine):
    def results(seeds):
        np.random.seed(seeds[0])  # noqa: NPY002
        if engine == "fast":
            return {seed: run(TIRING, seed=seed).runs["infectious"].tolist() for seed in seeds}
        models = {seed: epichoice.model(TIRING, agents=500, seed=seed) for seed in seeds}
        for _ in range(20):
            for model in models.values():
                np.random.random()  # noqa: NPY002
                model.step()
        return {
            seed: model.datacollector.model_vars["infectious"] for seed, model in models.items()
        }

    assert results((1, 2)) == results((2, 1))


def test_scenarios_agree_until_their_policies_differ(engine):
    policy = [{"start": 10, "exposure_cap": 0.2, "transmission_factor": 3, "cost_factor": 0.5}]
    plain, capped = (
        run(TIRING | {"policies": p}, runs=3, engine=engine).runs for p in ([], policy)
    )
    assert_frame_equal(plain.query("day < 10"), capped.query("day < 10"), check_exact=True)
    assert_frame_equal(plain.query("day == 10")[STAGES], capped.query("day == 10")[STAGES])
    assert not plain.query("day == 15")[STAGES].equals(capped.query("day == 15")[STAGES])


@pytest.mark.parametrize("model", ["distancing", "activity"])
def test_what_is_recorded_changes_no_outcome(engine, model):
    source = scenario(model, behaviour={"information_lag": 2}, types=TWO_TYPES)
    plain = run(source, agents=6000, engine=engine).runs
    assert_frame_equal(
        plain, run(source, agents=6000, engine=engine, outcomes=True).runs, check_exact=True
    )
    longer = run(source | {"days": 55}, agents=6000, engine=engine).runs
    assert_frame_equal(plain, longer.query("day <= 40"), check_exact=True)


def test_infectious_periods_are_exponential(engine):
    people = run(scenario(days=400), agents=8000, engine=engine, outcomes=True).people
    periods = (people["recovered_on"] - people["infected_on"]).dropna()
    assert len(periods) > 4000
    assert abs(periods.mean() - 1 / 0.15) < 4 * stats.sem(periods)
    assert stats.kstest(periods, "expon", (0, 1 / 0.15)).pvalue > ALPHA


def test_day_zero_is_the_initial_state_and_recovery_starts_at_once(engine):
    disease = {"transmission_rate": 0, "initial_infected": 0.5, "initial_recovered": 0.1}
    result = run(scenario(days=10, disease=disease), agents=20_000, engine=engine)
    for table in (result.runs, result.meanfield):
        assert table.loc[0, [*STAGES, "incidence"]].tolist() == pytest.approx([0.4, 0.5, 0.1, 0])
    left = np.exp(-0.15 * np.arange(11))
    assert curves(result.meanfield, "infectious")[0] == pytest.approx(0.5 * left)
    error = 4.5 * np.sqrt(0.5 * left * (1 - left) / 20_000) + 1e-12
    assert (np.abs(curves(result.runs, "infectious")[0] - 0.5 * left) <= error).all()


def test_a_policy_acts_on_exactly_its_span(engine):
    policies = [{"start": 30, "end": 32.5, "transmission_factor": 0}]
    source = scenario(behaviour={"infection_cost": 40}, policies=policies)
    days = run(source, agents=30_000, engine=engine, outcomes=True).transmissions["day"]
    assert not days.between(30, 32.5, "left").any()
    assert days.between(29.9, 30).any() and days.between(32.5, 32.6).any()


def test_first_cases_are_not_incidence(engine):
    result = run(TIRING, runs=2, engine=engine)
    for table in (result.runs, result.meanfield):
        assert table[STAGES].sum(axis=1).to_numpy() == pytest.approx(1)
        for group in ("all", "old"):
            susceptible = curves(table, "susceptible", group)
            total = curves(table, "incidence", group).cumsum(axis=1)
            assert total == pytest.approx(susceptible[:, :1] - susceptible, abs=1e-9)
    attack = 1 - curves(result.runs, "susceptible")[:, -1].mean()
    assert result.summary["agents"]["attack_rate"]["mean"] == pytest.approx(attack)


def test_impossible_initial_states(engine):
    with pytest.raises(epichoice.InputError, match="0.02 and initial_recovered = 0.99"):
        run(scenario(disease={"initial_recovered": 0.99}), engine=engine)
    with pytest.raises(epichoice.InputError, match="9.5e-05 rounds to no.* at least 5,264 agents"):
        run("baseline", agents=5263, engine=engine)
    assert run("baseline", set={"days": 1}, agents=5264, engine=engine).runs["infectious"][0] > 0
    with pytest.raises(epichoice.InputError, match="'99' is not a node"):
        on(
            nx.path_graph(5),
            scenario(disease={"initial_infected": None, "initial_cases": [99]}),
            engine=engine,
        )


def test_memory_does_not_grow_with_days_times_agents(engine):
    def peak(days):
        tracemalloc.start()
        run(scenario(days=days, disease={"transmission_rate": 0}), agents=10_000, engine=engine)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(1)
    assert peak(420) - peak(20) < 400 * 10_000 / 2


@pytest.mark.slow
def test_an_ensemble_keeps_the_network_and_leaves_the_callers_alone(engine):
    graph = nx.random_regular_graph(8, 500, seed=1)
    before = nx.to_dict_of_dicts(graph.copy()), dict(graph.copy().nodes(data=True))
    result = on(graph, runs=6, workers=2, engine=engine)
    assert (curves(result.runs, "susceptible")[:, -1] < 0.9).all()
    assert (nx.to_dict_of_dicts(graph), dict(graph.nodes(data=True))) == before


@pytest.mark.slow
def test_the_order_of_nodes_does_not_matter(engine):
    graph = nx.barabasi_albert_graph(200, 3, seed=1)
    backward = nx.Graph()
    backward.add_nodes_from(list(graph)[::-1])
    backward.add_edges_from(graph.edges)
    assert_same_process(
        on(graph, runs=60, engine=engine), on(backward, runs=60, seed=2, engine=engine)
    )


@pytest.mark.slow
@pytest.mark.parametrize("information", ["global", "local"])
@pytest.mark.parametrize("linked", [0, 50])
def test_isolates_count_and_give_no_nan(engine, linked, information):
    graph = nx.complete_graph(linked)
    graph.add_nodes_from(range(100))
    source = scenario(days=5, disease={"initial_infected": 0.3}, behaviour=FATIGUE)
    source["matching"] = {"kind": "network", "information": information}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = on(graph, source, runs=2, engine=engine)
        result.page().html()
    assert result.summary["agents"]["agents"] == 100
    assert result.runs.drop(columns="threshold_cost").notna().all(axis=None)
    assert result.runs["incidence"].any() == bool(linked)


def test_loops_repeats_and_odd_labels_in_a_file(engine, tmp_path):
    (tmp_path / "edges.txt").write_text("1m 007\n007 1m\n007 7\n7 NA\nNA NA\n")
    disease = {"initial_infected": None, "initial_cases": ["1m"], "transmission_rate": 5000}
    source = scenario(disease=disease, behaviour={"infection_cost": 0})
    source["matching"] = {"kind": "network", "file": str(tmp_path / "edges.txt")}
    run(source, agents=None, engine=engine, outcomes=True, out=tmp_path / "out")
    result = epichoice.load_result(tmp_path / "out")
    counts = [result.summary["network"][key] for key in ("nodes", "edges", "self_loops_dropped")]
    assert counts == [4, 3, 1]
    chain = result.transmissions[["infector", "infected"]].to_numpy().tolist()
    assert chain == [["1m", "007"], ["007", "7"], ["7", "NA"]]


def test_weights(engine):
    graph = nx.random_regular_graph(6, 300, seed=1)
    plain = on(graph, engine=engine).runs
    nx.set_edge_attributes(graph, 1.0, "weight")
    assert_frame_equal(plain, on(graph, engine=engine).runs)
    with pytest.raises(epichoice.InputError, match="direction"):
        on(nx.DiGraph([(0, 1), (1, 2)]), engine=engine)


@pytest.mark.slow
@pytest.mark.parametrize("first", ["hub", "heavy"])
def test_an_edge_transmits_in_proportion_to_its_weight_both_ways(engine, first):
    weights = {"none": 0, "light": 1, "heavy": 5}
    graph = nx.Graph([("hub", leaf, {"weight": w}) for leaf, w in weights.items()])
    disease = {"initial_infected": None, "initial_cases": [first], "transmission_rate": 1}
    source = scenario(
        days=12, disease=disease | {"recovery_rate": 1}, behaviour={"infection_cost": 0}
    )
    found = on(graph, source, runs=400, engine=engine).nodes.set_index("node")["attack_rate"]
    chance = {leaf: w / (w + 3) for leaf, w in weights.items()}  # the mean weighted degree is 3
    expected = chance if first == "hub" else {"hub": chance["heavy"], "none": 0}
    for node, p in expected.items():
        assert abs(found[node] - p) <= 4 * np.sqrt(p * (1 - p) / 400)
