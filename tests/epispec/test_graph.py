import copy
import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from epispec.errors import InputError
from epispec.graph import as_graph, from_edges


def dense(graph):
    weights = np.ones(2 * graph.edges) if graph.weights is None else graph.weights
    shape = (graph.nodes, graph.nodes)
    return sparse.csr_array((weights, graph.neighbours, graph.offsets), shape).toarray()


@pytest.mark.parametrize("weights", [None, np.ones(5)])
def test_loops_are_dropped_and_two_way_listings_are_one_edge(weights):
    graph = from_edges(5, [0, 1, 2, 3, 3], [1, 0, 2, 1, 3], weights)
    assert graph.offsets.tolist() == [0, 1, 3, 3, 4, 4]
    assert graph.neighbours.tolist() == [1, 0, 3, 1]
    assert (graph.offsets.dtype, graph.neighbours.dtype) == (np.int64, np.int32)
    assert graph.weights is None
    assert (graph.self_loops_dropped, graph.duplicates_merged) == (2, 1)
    assert (graph.nodes, graph.edges, graph.mean_degree) == (5, 2, 0.8)


def test_weights_add_in_one_direction_but_not_across_directions():
    graph = from_edges(5, [0, 0, 1, 3, 0], [1, 1, 3, 1, 3], [1, 2, 5, 5, 0])
    assert graph.strengths.tolist() == [3, 8, 0, 5, 0]
    assert (graph.edges, graph.duplicates_merged) == (2, 2)  # weight 0 is no edge
    assert np.array_equal(dense(graph), dense(graph).T)


def test_events_add_in_both_directions():
    assert from_edges(3, [0, 1, 1], [1, 0, 2], events=True).strengths.tolist() == [2, 3, 1]


@pytest.mark.parametrize("weights", [None, []])
def test_a_graph_without_edges(weights):
    graph = from_edges(3, [], [], weights)
    assert (graph.edges, graph.mean_degree, graph.strengths.tolist()) == (0, 0, [0, 0, 0])


def test_arrays_are_read_only_also_in_another_process():
    graph = pickle.loads(pickle.dumps(from_edges(2, [0], [1], [2.0])))
    assert not any(a.flags.writeable for a in (graph.offsets, graph.neighbours, graph.weights))


def test_networkx_and_scipy_give_the_same_graph_and_are_unchanged():
    network = nx.les_miserables_graph()
    network.add_node("alone", Type="hermit")
    before, matrix = copy.deepcopy(network), nx.to_scipy_sparse_array(network)
    for source in (network, network.to_directed(), matrix, sparse.lil_matrix(matrix)):
        assert np.array_equal(dense(as_graph(source)), nx.to_numpy_array(before))
    assert nx.utils.graphs_equal(network, before)
    assert matrix.data.flags.writeable
    assert as_graph(network).labels == tuple(network)
    assert as_graph(network).attributes["type"][-2:] == ("", "hermit")


def test_a_graph_marked_as_bipartite_gets_a_warning():
    assert as_graph(nx.complete_bipartite_graph(2, 3)).notes[0].startswith("Check")


def test_parallel_edges_add_up():
    graph = as_graph(nx.MultiGraph([(0, 1), (1, 0), (1, 2, {"weight": 0.5})]))
    assert (graph.strengths.tolist(), graph.labels) == ([2, 2.5, 0.5], None)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (nx.DiGraph([("a", "b")]), "'a' to 'b' has no counterpart"),
        (sparse.csr_array([[0, 1], [2, 0]]), "weight 1, but 2"),
        (sparse.csr_array([[0, 1, 1]]), "square"),
        (nx.Graph([(7, "7")]), "same label"),
        (nx.Graph([(0, 1, {"weight": -1})]), "weight -1"),
        (nx.Graph([(0, 1, {"weight": np.nan})]), "weight nan"),
        (nx.Graph([(0, 1, {"weight": "high"})]), "'high'"),
        (nx.Graph(), "not 0"),
        ([(0, 1)], "not list"),
    ],
)
def test_unusable_graphs_are_refused(source, message):
    with pytest.raises(InputError, match=message):
        as_graph(source)
