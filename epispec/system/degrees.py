"""People's degrees: how many have each, and the bands into which they are put."""

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.graph import Graph, Graphs
from epispec.scenario.matching import Layer

RAREST = 1e-10
"""A degree that a smaller share of people have is left out of the classes."""

STRATA = np.array([*range(12), 12, 14, 16, 20, 25, 32, 40, 50, 64, *(2 ** np.arange(7, 32))])
"""The lowest degree of each band in the results. Bands widen, since few have a high degree."""

_LARGEST_HUB = 20_000
"""A scale-free network is taken to have no higher degree. A larger hub joins the highest class."""


def degrees_called(low: int, high: int) -> str:
    return f"{low}" if low == high else f"{low} to {high}"


STRATUM_NAMES = [degrees_called(a, b - 1) for a, b in zip(STRATA[:-1], STRATA[1:], strict=True)]


def stratum_of(degrees: Ints) -> Ints:
    return np.searchsorted(STRATA, degrees, "right") - 1


def given_degrees(graphs: Graphs) -> Ints:
    """Each person's edges, over all of these layers."""
    return np.sum([graph.degrees for graph in graphs.values()], axis=0)


def mean_strength(layer: Layer, graph: Graph | None) -> float:
    """The mean summed weight of a person's edges, in a layer that is given or yet to be drawn."""
    return layer.expected_degree() if graph is None else float(graph.strengths.mean())


def _poisson(mean: float) -> Floats:
    from scipy import stats  # slow to import, and only networks need it

    if not mean:
        return np.ones(1)
    return stats.poisson.pmf(np.arange(stats.poisson.isf(1e-12, mean) + 1), mean)


def _either_side(mean: float) -> Floats:
    """The shares of the two whole numbers next to a mean that give that mean."""
    whole, part = divmod(mean, 1)
    return np.bincount([int(whole), int(whole) + 1], [1 - part, part]).astype(float)


def _scale_free(mean: float) -> Floats:
    """The law of Barabási and Albert (1999), from the balance of each degree's gains and losses."""
    shares, newcomers, below = np.zeros(_LARGEST_HUB + 1), _either_side(mean / 2), 0.0
    shares[: len(newcomers)] = newcomers[: len(shares)]
    for degree in range(len(shares)):
        below = shares[degree] = (2 * shares[degree] + (degree - 1) * below) / (2 + degree)
    return shares / shares.sum()


def _small_world(mean: float, rewiring: float) -> Floats:
    """A person's own edges, those that reach them and stay, and those that are moved to them."""
    from scipy import stats

    own = _either_side(mean / 2)
    counts = np.arange(len(own))
    staying = own @ stats.binom.pmf(counts, counts[:, None], 1 - rewiring)
    return np.convolve(np.convolve(own, staying), _poisson(rewiring * mean / 2))


def expected_shares(layer: Layer, busier: float = 1.0) -> Floats:
    """The share of people with each degree from 0, in a large generated graph.

    In a graph of blocks, it is for a type that has `busier` times the mean number of edges.
    """
    mean = layer.mean_degree or 0.0
    if (shares := layer.degree_shares()) is not None:
        return shares
    if (households := layer.size_shares()) is not None:
        people = households * np.arange(len(households))
        return people[1:] / people.sum()
    if layer.generator == "scale-free":
        return _scale_free(mean)
    if layer.generator == "small-world":
        return _small_world(mean, layer.rewired_share)
    return _poisson(busier * mean)


def band_cuts(degrees: Ints, shares: Floats, most: int) -> Floats:
    """Cuts that part some rising `degrees` into at most so many bands, or leave each by itself.

    A band is narrow where many edges are, so that the relative error in an edge's degree is least.
    """
    middles = (degrees[1:] + degrees[:-1]) / 2
    if len(degrees) <= most:
        return middles
    edges = shares * (degrees + shares @ degrees)
    need = np.minimum(edges[1:], edges[:-1]) ** (1 / 3) * np.diff(np.log1p(degrees)) ** (2 / 3)
    low, high = 0.0, np.log(1 / need.min())
    for _ in range(40):  # the scale at which the gaps add up to just under that many bands
        middle = (low + high) / 2
        fits = np.minimum(need * np.expm1(middle), 1).sum() < most - 0.5
        low, high = (middle, high) if fits else (low, middle)
    bands = np.floor(np.minimum(need * np.expm1(low), 1).cumsum() + 1e-9)
    return middles[np.diff(bands, prepend=0) > 0]
