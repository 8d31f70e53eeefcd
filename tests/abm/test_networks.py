"""Networks, drawn traits and published files, from scenario to result."""

import json

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from support import (
    ALPHA,
    ENGINES,
    FATIGUE,
    FORWARD,
    ROOT,
    TWO_TYPES,
    assert_on_ode,
    assert_same_process,
    curves,
    network,
    run,
    scenario,
)

import epichoice
import meanfield
from abm.ensemble.forecast_runs import run_to_horizon
from abm.ensemble.measured import Measured
from abm.ensemble.preparation import prepare
from abm.workers.tasks import Workers
from epispec.system import build_system
from epispec.system.forecast import horizon_grid

DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the published files are not here")
CASES = json.loads((ROOT / "tests" / "data" / "reference_cases.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [c for c in CASES if "network" in c["name"]], ids=lambda c: c["name"]
)
def test_a_million_agents_lie_on_the_network_limit(case):
    result = run(case["scenario"], set={"matching.redraw": True}, agents=10**6, runs=12)
    assert_on_ode(result, days=[10, 20, 30, 45, 60])
    gap = curves(result.runs, "infectious").mean(axis=0) - curves(result.meanfield, "infectious")[0]
    assert np.abs(gap).max() < 1e-3


def test_the_gap_to_the_papers_ode_closes_with_degree():
    mixed = curves(epichoice.solve(scenario()).meanfield, "infectious")[0]

    def gap(table):
        return np.abs(curves(table, "infectious").mean(axis=0) - mixed).max()

    results = [
        run(scenario(matching=network(mean_degree=d)), agents=30_000, runs=8) for d in (4, 16, 64)
    ]
    for table in ("meanfield", "runs"):
        gaps = [gap(result.tables[table]) for result in results]
        assert gaps[0] > 3 * gaps[1] > 6 * gaps[2]
    dense = epichoice.solve(scenario(matching=network(mean_degree=6400)))
    assert gap(dense.meanfield) == pytest.approx(gap(results[2].meanfield) / 100, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "runs"), [("fast", 400), ("mesa", 100)])
@pytest.mark.parametrize("model", ["distancing", "activity"])
def test_a_complete_graph_is_random_matching(model, engine, runs):
    source = scenario(model, types=TWO_TYPES)
    # An edge's rate is beta / 199, and a random meeting's is beta / 200, since it counts oneself.
    slower = {"disease.transmission_rate": 0.5 * 199 / 200}
    slower |= {"behaviour.infection_cost": source["behaviour"]["infection_cost"] * 200 / 199}
    slower |= {"types.old.infection_cost": 30 * 200 / 199}
    complete = run(
        source, set=slower, network=nx.complete_graph(200), agents=None, runs=runs, engine=engine
    )
    assert_same_process(complete, run(source, agents=200, runs=800, seed=2))


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "runs"), [("fast", 600), ("mesa", 150)])
def test_plain_sir_matches_eon(engine, runs):
    import EoN

    graph, rng = nx.barabasi_albert_graph(300, 3, seed=1), np.random.default_rng(1)
    for edge in graph.edges.values():
        edge["weight"] = rng.exponential()
    disease = {"initial_infected": None, "initial_cases": [10, 200, 299]}
    source = scenario(days=150, disease=disease, behaviour={"infection_cost": 0})
    ours = run(source, network=graph, agents=None, runs=runs, engine=engine).runs
    rate, theirs = 0.5 * 300 / (2 * graph.size("weight")), []
    for _ in range(300):
        t, _, i, r = EoN.fast_SIR(
            graph, rate, 0.15, [10, 200, 299], transmission_weight="weight", rng=rng
        )
        theirs.append((r[-1], i[np.searchsorted(t, np.arange(151), "right") - 1].max()))
    sizes, peaks = np.array(theirs).T
    assert stats.ks_2samp(np.rint(300 * curves(ours, "recovered")[:, -1]), sizes).pvalue > ALPHA
    assert (
        stats.ks_2samp(np.rint(300 * curves(ours, "infectious").max(axis=1)), peaks).pvalue > ALPHA
    )


def test_a_sparse_matrix_is_the_same_network():
    graph = nx.random_regular_graph(4, 200, seed=1)
    graph = nx.from_scipy_sparse_array(nx.to_scipy_sparse_array(graph))
    one, other = (
        run(scenario(), network=g, agents=None) for g in (graph, nx.to_scipy_sparse_array(graph))
    )
    assert one.runs.equals(other.runs)


@pytest.mark.slow
def test_dense_blocks_follow_the_mixing_matrix():
    mixing = {"mixing": [[2, 0.3], [0.3, 1]]}
    blocks = run(
        scenario(types=TWO_TYPES, matching=network("blocks", 600, **mixing)), agents=3000, runs=40
    )
    assert blocks.summary["network"]["mean_degree"] == pytest.approx(600, rel=0.01)
    assert_same_process(
        blocks, run(scenario(types=TWO_TYPES, matching=mixing), agents=3000, runs=40)
    )


@pytest.mark.parametrize(
    ("source", "label"),
    [
        (scenario(matching=network()), "Edge-based limit"),
        (scenario(matching=network(information="local")), "Effective-degree limit"),
        (scenario(matching=network("small-world")), "comparison"),
        (scenario(behaviour=FATIGUE, matching=network(information="local")), "comparison"),
        (
            scenario("activity", disease={"reinfection_factor": 0.5}, matching=network()),
            "comparison",
        ),
    ],
)
def test_a_curve_is_called_a_limit_only_if_it_is_one(source, label):
    result = epichoice.solve(source)
    assert label in result.summary["meanfield"]["label"]
    assert any("No deterministic limit" in w for w in result.warnings) == (label == "comparison")


@pytest.mark.parametrize("engine", ENGINES)
def test_local_fatigue_follows_each_persons_own_history(engine):
    """Somebody too fearful to meet a sick neighbour tires until that neighbour recovers."""
    graph = nx.Graph([("ill", "near"), ("far", "farther")])
    disease = {"initial_infected": None, "initial_cases": ["ill"]}
    source = scenario(disease=disease, behaviour=FATIGUE | {"infection_cost": 1e4})
    source["matching"] = {"kind": "network", "information": "local"}
    people = run(source, network=graph, agents=None, engine=engine, outcomes=True).people.set_index(
        "person"
    )
    day = people.loc["ill", "recovered_on"]
    expected = 0.3 / 0.05 * -np.expm1(-0.05 * day) * np.exp(-0.05 * (40 - day))
    assert people.loc["near", "fatigue"] == pytest.approx(expected, rel=5e-4)
    assert people.loc["far", "fatigue"] == 0


@pytest.mark.slow
def test_a_forecast_from_ensembles_bears_itself_out():
    source = scenario(
        behaviour=FORWARD, matching=network("small-world", 4), simulation={"agents": 5000}
    )
    solution = meanfield.solve(build_system(epichoice.load(source)))
    job, grid = prepare(solution), horizon_grid(solution.system)
    task, runs = run_to_horizon(job, 80, Workers(1), "")
    implied = Measured(solution.system, task.days, runs, grid).by_class()
    errors = [
        np.abs(f.at(grid.times) - implied).max() / 12 for f in (job.forecast, solution.forecast)
    ]
    assert errors[0] < 0.01 < 0.05 < errors[1]


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (
            {"distribution": "lognormal", "mean": 12, "sd": 6},
            stats.lognorm(np.sqrt(np.log(1.25)), scale=12 / np.sqrt(1.25)),
        ),
        ({"distribution": "gamma", "mean": 12, "sd": 6}, stats.gamma(4, scale=3)),
        ({"distribution": "uniform", "low": 2, "high": 20}, stats.uniform(2, 18)),
        ({"distribution": "normal", "mean": 6, "sd": 6}, stats.truncnorm(-1, np.inf, 6, 6)),
    ],
)
def test_traits_follow_their_distribution(law, expected):
    result = run(scenario(behaviour={"infection_cost": law}), agents=20_000, outcomes=True)
    assert stats.kstest(result.people["infection_cost"], expected.cdf).pvalue > ALPHA
    assert result.meanfield["exposure"][0] == pytest.approx(
        1 - expected.mean() * 0.01 / 2, rel=1e-6
    )
    deciles = result.strata
    assert deciles["exposure"].is_monotonic_decreasing
    assert deciles["attack_rate"].mean() == pytest.approx(
        result.summary["agents"]["attack_rate"]["mean"]
    )


@pytest.mark.slow
def test_the_default_quantile_classes_are_enough():
    peaks = [
        epichoice.solve("varied-costs", set=keys).summary["meanfield"]["attack_rate"]
        for keys in ({}, {"simulation.trait_classes": 512})
    ]
    assert 0 < abs(peaks[0] / peaks[1] - 1) < 3e-4


@pytest.mark.parametrize("engine", ENGINES)
def test_types_and_traits_from_a_node_table(tmp_path, engine):
    ring = "".join(f"p{n},p{(n + step) % 60}\n" for n in range(60) for step in (1, 2))
    (tmp_path / "edges.csv").write_text("source,target\n" + ring)
    rows = "".join(
        f"p{n},{'bold' if n < 20 else 'shy'},{0 if n < 20 else 10**6 + n}\n" for n in range(60)
    )
    (tmp_path / "nodes.csv").write_text("id,type,fear\n" + rows)
    matching = {"kind": "network", "file": tmp_path / "edges.csv", "nodes": tmp_path / "nodes.csv"}
    disease = {"initial_infected": None, "initial_cases": ["p5", "p15"], "transmission_rate": 3}
    source = scenario(
        disease=disease, behaviour={"infection_cost": {"column": "fear"}}, matching=matching
    )
    result = run(source, agents=None, runs=5, engine=engine, outcomes=True)
    assert result.people.set_index("person").loc["p33", "infection_cost"].iloc[0] == 10**6 + 33
    for part, read in (("meanfield", float), ("agents", lambda found: found["mean"])):
        rates = result.summary[part]["attack_rate_by_type"]
        assert read(rates["bold"]) > 0.5 and read(rates["shy"]) < 0.01


def test_attack_rate_by_degree():
    result = run(scenario(matching=network("erdos-renyi")), agents=5000, outcomes=True)
    expected = result.people.groupby("degree")["infected_on"].agg(lambda days: days.notna().mean())
    found = result.strata.set_index("stratum")["attack_rate"]
    assert [found[str(d)] for d in range(12)] == pytest.approx(list(expected[:12]))


@needs_data
@pytest.mark.parametrize("engine", ENGINES)
def test_the_workplace_with_departments_as_types(engine):
    files = {
        "file": DATA / "workplace_InVS15_tij.dat.gz",
        "nodes": DATA / "workplace_InVS15_metadata.txt",
    }
    source = scenario(
        matching={"kind": "network", **files}, types=[{"name": "DCAR", "infection_cost": 0}]
    )
    result = run(source, agents=None, runs=4, engine=engine)
    assert (result.summary["network"]["nodes"], result.summary["network"]["edges"]) == (232, 4274)
    assert len(result.summary["agents"]["attack_rate_by_type"]) == 12
    assert (result.nodes["degree"] == 0).sum() == 15 and result.edges["weight"].sum() == 78_249
    assert np.nanmin(curves(result.runs, "exposure", "DCAR")) == 1


@needs_data
def test_the_kilifi_households():
    columns = {"source": ["h1", "m1"], "target": ["h2", "m2"], "weight": "duration"}
    file = DATA / "scc2034_kilifi_all_contacts_within_households.csv"
    result = run(
        scenario(matching={"kind": "network", "file": file, "columns": columns}),
        agents=None,
        runs=20,
    )
    assert (result.summary["network"]["nodes"], result.summary["network"]["edges"]) == (75, 515)
    assert result.summary["agents"]["attack_rate"]["low"] > 2 / 75


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize("groups", [18, 85])
def test_italy(groups):
    matching = {
        "contact_matrix": DATA / f"Italy_country_level_M_overall_contact_matrix_{groups}.csv",
        "population": DATA / f"Italy_country_level_age_distribution_{groups}.csv",
    }
    source = scenario(
        behaviour={"infection_cost": np.linspace(2, 30, groups).tolist()}, matching=matching
    )
    result = run(source, agents=400_000, runs=12)
    found, expected = (
        result.summary["agents"]["attack_rate_by_type"],
        result.summary["meanfield"]["attack_rate_by_type"],
    )
    scores = [(found[name]["mean"] - rate) / found[name]["se"] for name, rate in expected.items()]
    assert len(scores) == groups and np.abs(scores).max() < stats.t.isf(ALPHA / 2 / groups, 11)
    early = scenario(
        days=60,
        disease={"initial_infected": 1e-16},
        behaviour={"infection_cost": 0},
        matching=matching,
    )
    assert curves(epichoice.solve(early).meanfield, "reproduction_number")[0, -1] == pytest.approx(
        0.5 / 0.15, rel=2e-3
    )
