import networkx as nx
import numpy as np
import pytest
from scipy import stats

from abm.population import generators
from epispec.errors import InputError
from epispec.graph import from_edges


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def as_networkx(graph):
    """Check that the generator made no loop or repeat, and hand over its edges."""
    rebuilt = from_edges(graph.nodes, *graph.pairs())
    assert np.array_equal(rebuilt.offsets, graph.offsets)
    assert np.array_equal(rebuilt.neighbours, graph.neighbours)
    network = nx.empty_graph(graph.nodes)
    network.add_edges_from(zip(*(ends.tolist() for ends in graph.pairs()[:2]), strict=True))
    assert [degree for _, degree in network.degree] == graph.degrees.tolist()
    return network


DRAWS = {
    "regular": generators.regular,
    "erdos-renyi": generators.erdos_renyi,
    "scale-free": generators.scale_free,
    "small-world": lambda n, k, rng: generators.small_world(n, k, 0.3, rng),
    "configuration": lambda n, k, rng: generators.configuration(n, np.eye(k + 1)[k], rng),
}


@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
def test_the_seed_decides_the_graph(draw):
    a, b, c = (draw(200, 6, np.random.default_rng(seed)).neighbours for seed in (1, 1, 2))
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)


@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
def test_degrees_run_from_empty_to_complete(draw, rng):
    for n in (1, 2, 3, 10, 31):
        assert as_networkx(draw(n, 0, rng)).size() == 0
        assert as_networkx(draw(n, n - 1, rng)).size() == n * (n - 1) // 2
        with pytest.raises(InputError):
            draw(n, n, rng)


@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
def test_place_in_the_graph_is_independent_of_index(draw, rng):
    graph = draw(20_000, 8, rng)
    u, v, _ = graph.pairs()
    assert np.mean((u < 10_000) != (v < 10_000)) == pytest.approx(0.5, abs=0.01)
    assert graph.degrees[:10_000].mean() == pytest.approx(8, abs=0.3)


def test_regular_is_exact_at_every_degree(rng):
    for n in [*range(2, 14), 60]:
        for degree in range(0, n, 1 + n % 2):
            graph = generators.regular(n, degree, rng)
            assert {d for _, d in as_networkx(graph).degree} == {degree}


def test_regular_has_as_few_triangles_as_a_uniform_draw(rng):
    graphs = (as_networkx(generators.regular(300, 4, rng)) for _ in range(100))
    triangles = np.mean([sum(nx.triangles(graph).values()) / 3 for graph in graphs])
    assert triangles == pytest.approx((4 - 1) ** 3 / 6, abs=0.7)


def test_erdos_renyi_has_binomial_degrees_and_reaches_every_pair_alike(rng):
    seen = np.bincount(generators.erdos_renyi(100_000, 3.5, rng).degrees)[:10] / 100_000
    assert seen == pytest.approx(stats.poisson.pmf(range(10), 3.5), abs=0.005)
    counts = np.zeros((5, 5))
    for _ in range(2000):
        counts[generators.erdos_renyi(5, 1, rng).pairs()[:2]] += 1
    assert counts[np.triu_indices(5, 1)] / 2000 == pytest.approx(0.25, abs=0.04)


def test_configuration_follows_the_shares(rng):
    shares = np.zeros(41)
    shares[[0, 1, 3, 40]] = 0.1, 0.4, 0.45, 0.05
    graph = generators.configuration(20_001, shares, rng)
    as_networkx(graph)
    assert set(graph.degrees) == {0, 1, 3, 40}
    assert np.bincount(graph.degrees) / 20_001 == pytest.approx(shares, abs=0.012)


def test_configuration_says_when_the_degrees_do_not_fit(rng):
    shares = np.zeros(50)
    shares[[0, 49]] = 0.7, 0.3
    assert "did not fit" in generators.configuration(50, shares, rng).notes[0]


def test_scale_free_has_the_degrees_of_preferential_attachment(rng):
    seen = np.bincount(generators.scale_free(100_000, 6, rng).degrees) / 100_000
    k = np.arange(3, 12)
    assert seen[k] == pytest.approx(2 * 3 * 4 / (k * (k + 1) * (k + 2)), abs=0.005)
    assert len(seen) > 300


@pytest.mark.parametrize("name", ["scale-free", "small-world"])
def test_fractional_mean_degrees_are_met(name, rng):
    for n in (9, 10, 40):
        for k in np.arange(0.1, n - 1, 0.35):
            assert as_networkx(DRAWS[name](n, k, rng)).size() == round(n * k / 2)


@pytest.mark.parametrize("rewiring", [0, 0.2, 1])
def test_small_world_clustering(rewiring, rng):
    network = as_networkx(generators.small_world(3000, 6, rewiring, rng))
    assert nx.transitivity(network) == pytest.approx(0.6 * (1 - rewiring) ** 3, abs=0.025)


def test_blocks_follow_the_mixing(rng):
    sizes, mixing = np.array([3000, 0, 1000]), np.array([[1, 9, 0.5], [9, 9, 9], [0.5, 9, 4]])
    graph = generators.blocks(sizes, mixing, 20, rng)
    u, v, _ = graph.pairs()
    seen = np.bincount((u >= 3000).astype(int) + (v >= 3000))
    expected = np.array([3000 * 2999 / 2, 0.5 * 3000 * 1000, 4 * 1000 * 999 / 2])
    assert seen == pytest.approx(40_000 * expected / expected.sum(), rel=0.04)


@pytest.mark.parametrize(
    ("draw", "arguments", "message"),
    [
        (generators.regular, (5, 3), "must be even"),
        (generators.erdos_renyi, (10, float("nan")), "between 0 and 9"),
        (generators.erdos_renyi, (10**6, 10**5), "limit"),
        (generators.configuration, (5, [0, 1]), "odd degree"),
        (generators.blocks, ([5, 5], np.eye(2), 6), "at most 4"),
        (generators.blocks, ([5, 5], np.zeros((2, 2)), 1), "no two people"),
    ],
)
def test_impossible_requests_are_refused(draw, arguments, message, rng):
    with pytest.raises(InputError, match=message):
        draw(*arguments, rng)
