"""An undirected contact network held in arrays, and the ways to make one."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epispec.arrays import Floats, Ints, stable_order
from epispec.errors import InputError
from epispec.timed_contacts import TimedContacts

MAX_NODES = 2**31 - 1


class UnequalDirections(InputError):
    """A pair's weight depends on its direction, and nothing says how to make one of the two."""


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """A simple undirected graph in compressed sparse rows, with each edge in both directions.

    The neighbours of node ``i`` are ``neighbours[offsets[i]:offsets[i + 1]]``, in rising order.
    """

    offsets: NDArray[np.int64]
    neighbours: NDArray[np.int32]
    weights: Floats | None = None
    """One for each entry of `neighbours`; None when all are 1."""
    labels: tuple[str, ...] | None = None
    """None means 0 to n - 1."""
    self_loops_dropped: int = 0
    duplicates_merged: int = 0
    notes: tuple[str, ...] = ()
    """Sentences on how the input was read."""
    attributes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """Per-node columns as text, with ``""`` where a value is missing."""
    decimal_comma: bool = False
    """Whether `attributes` came from a kind of file in which ``1,234`` is a fraction."""
    timed: TimedContacts | None = None
    """The contacts that are played in order. A pair's weight is then its mean over a period."""

    def __post_init__(self) -> None:
        if self.weights is not None and (self.weights == 1).all():
            object.__setattr__(self, "weights", None)
        for array in (self.offsets, self.neighbours, self.weights):
            if array is not None:
                array.setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Keep the arrays read-only in a copy sent to another process."""
        self.__dict__.update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        return f"Graph(nodes={self.nodes}, edges={self.edges}, weighted={self.weights is not None})"

    @property
    def nodes(self) -> int:
        return len(self.offsets) - 1

    @property
    def edges(self) -> int:
        return len(self.neighbours) // 2

    @property
    def mean_degree(self) -> float:
        return len(self.neighbours) / self.nodes

    @property
    def degrees(self) -> NDArray[np.int64]:
        return np.diff(self.offsets)

    @cached_property
    def strengths(self) -> Floats:
        """Each node's summed edge weights."""
        strengths = self.degrees.astype(np.float64)
        if self.weights is not None:
            linked = strengths > 0
            strengths[linked] = np.add.reduceat(self.weights, self.offsets[:-1][linked])
        strengths.setflags(write=False)
        return strengths

    def pairs(self) -> tuple[Ints, Ints, Floats | None]:
        """Return sources, targets and weights with each edge once, its lower end first."""
        sources = np.repeat(np.arange(self.nodes, dtype=np.int32), self.degrees)
        once = sources < self.neighbours
        weights = None if self.weights is None else self.weights[once]
        return sources[once], self.neighbours[once], weights


def from_edges(
    n: int,
    sources: ArrayLike,
    targets: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    labels: Sequence[str] | None = None,
    attributes: Mapping[str, tuple[str, ...]] | None = None,
    notes: Iterable[str] = (),
    directed: bool = False,
    events: bool = False,
    layers: Ints | None = None,
    two_way: str | None = None,
    where: Callable[[int], str] | None = None,
) -> Graph:
    """Build a graph on the nodes 0 to n - 1, dropping loops and merging repeated pairs.

    Without weights, a repeated pair is one edge. With weights, entries in the same direction add
    up. A pair given in both directions must have the same total in each, and that is its weight,
    unless `two_way` asks for their ``mean``, ``max`` or ``sum``. That holds within each of the
    entries' `layers`, which then add up. A pair of weight 0 is no edge.

    With `events`, entries are separate contacts whose direction means nothing, so that all add up.
    With `directed`, every entry needs its mirror. `where` turns an entry's position into its place
    in a file, for messages.
    """
    if not 0 < n <= MAX_NODES:
        raise InputError(f"A network needs between 1 and {MAX_NODES:,} nodes, not {n:,}.")
    u, v = np.asarray(sources, np.int32), np.asarray(targets, np.int32)
    w = None if weights is None else np.asarray(weights, dtype=np.float64)

    def describe(entry: int) -> str:
        a, b = (labels[i] if labels else int(i) for i in (u[entry], v[entry]))
        return f"{where(entry) + ': the' if where else 'The'} edge from {a!r} to {b!r}"

    if w is not None and not (usable := np.isfinite(w) & (w >= 0)).all():
        bad = int(np.argmin(usable))
        raise InputError(
            f"{describe(bad)} has weight {w[bad]:g}. A weight must be finite and not negative."
        )
    loops = int(np.count_nonzero(u == v))
    notes, weightless = list(notes), 0
    if w is None and not (directed or events or two_way == "sum"):
        offsets, neighbours = _unweighted_rows(n, u, v)
    else:
        rule = "sum" if events else two_way
        keys, total = _pair_weights(n, u, v, w, layers, directed, rule, describe)
        offsets, neighbours, w = _weighted_rows(n, keys[total > 0], total[total > 0])
        if two_way and not events:
            notes.append(f"A pair given in both directions has the {two_way} of its two weights.")
        if weightless := int(np.count_nonzero(total == 0)):
            notes.append(f"Pairs of weight 0, which are no edges: {weightless:,}.")
    return Graph(
        offsets,
        neighbours,
        w,
        labels=None if labels is None else tuple(labels),
        self_loops_dropped=loops,
        duplicates_merged=len(u) - loops - weightless - len(neighbours) // 2,
        notes=tuple(notes),
        attributes=dict(attributes or {}),
    )


def _unweighted_rows(n: int, u: Ints, v: Ints) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """Sort (row, column) pairs in place, as the two halves of one 64-bit key."""
    keys = np.empty(2 * len(u), dtype="<i8")
    columns, rows = keys.view("<i4").reshape(-1, 2).T
    rows[: len(u)], rows[len(u) :] = u, v
    columns[: len(u)], columns[len(u) :] = v, u
    keys.sort()
    keep = rows != columns
    keep[1:] &= keys[1:] != keys[:-1]
    offsets = np.searchsorted(keys, np.arange(n + 1, dtype=np.int64) << 32).astype(np.int64)
    if keep.all():
        return offsets, columns.astype(np.int32)
    return offsets - np.searchsorted(np.flatnonzero(~keep), offsets), columns[keep]


def _pair_weights(
    n: int,
    u: Ints,
    v: Ints,
    w: Floats | None,
    layers: Ints | None,
    directed: bool,
    rule: str | None,
    describe: Callable[[int], str],
) -> tuple[Ints, Floats]:
    """Return each pair as ``lower end * n + higher end``, in rising order, and its weight."""
    entries = np.flatnonzero(u != v)
    u, v = u[entries], v[entries]
    w = np.ones(len(u)) if w is None else w[entries]
    joined = np.minimum(u, v).astype(np.int64) * n + np.maximum(u, v)
    keys, pair = np.unique(joined, return_inverse=True)
    owner = np.arange(len(keys))
    if layers is not None:  # from here on, a pair in another layer is another pair
        count = int(layers.max(initial=0)) + 1
        owner, pair = np.unique(pair * count + layers[entries], return_inverse=True)
        owner //= count
    side = 2 * pair + (u > v)
    up, down = np.bincount(side, w, 2 * len(owner)).astype(np.float64).reshape(-1, 2).T
    both_ways = np.bincount(side, minlength=2 * len(owner)).reshape(-1, 2).min(axis=1) > 0
    unequal = ~np.isclose(up, down, rtol=1e-9, atol=0)
    clash = (unequal if directed else unequal & both_ways)[pair]
    if clash.any() and rule is None:
        first = int(np.argmax(clash))
        there, back = (up, down) if u[first] < v[first] else (down, up)
        edge = pair[first]
        fault = "has no counterpart in the other direction"
        if both_ways[edge]:
            fault = f"has weight {there[edge]:g}, but {back[edge]:g} in the other direction"
        raise UnequalDirections(
            f"{describe(int(entries[first]))} {fault}. Contacts are undirected: "
            "make the network undirected, with one weight for each pair."
        )
    total = up + down if rule in ("sum", "mean") else np.maximum(up, down)
    if rule == "mean":
        total = np.where(both_ways, total / 2, total)
    if not np.isfinite(total.sum()):
        raise InputError("The network's weights are too large to add up. Scale them down.")
    return keys, np.bincount(owner, total, len(keys)).astype(np.float64)


def _weighted_rows(
    n: int, keys: Ints, total: Floats
) -> tuple[NDArray[np.int64], NDArray[np.int32], Floats]:
    low, high = np.divmod(keys, n)
    rows, columns = np.concatenate([high, low]), np.concatenate([low, high]).astype(np.int32)
    order = stable_order(rows)
    offsets = np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=n))])
    return offsets, columns[order], np.tile(total, 2)[order]


def as_graph(obj: Any) -> Graph:
    """Return a `Graph` for a Graph, a networkx graph or a scipy sparse adjacency matrix."""
    if isinstance(obj, Graph):
        return obj
    # An object can only be of a package's type if that package is already loaded.
    networkx, sparse = sys.modules.get("networkx"), sys.modules.get("scipy.sparse")
    if networkx and isinstance(obj, networkx.Graph):
        return from_networkx(obj)
    if sparse and sparse.issparse(obj):
        if obj.ndim != 2 or obj.shape[0] != obj.shape[1] or obj.dtype.kind == "c":
            raise InputError(
                f"An adjacency matrix must be real and square, not {obj.dtype} of {obj.shape}."
            )
        matrix = obj.tocoo(copy=True)
        matrix.eliminate_zeros()
        return from_edges(obj.shape[0], matrix.row, matrix.col, matrix.data, directed=True)
    raise InputError(
        f"A network must be a networkx graph or a scipy sparse matrix, not {type(obj).__name__}."
    )


def from_networkx(network: Any, weight: str | None = "weight", two_way: str | None = None) -> Graph:
    """Convert a networkx graph. Parallel edges add up; an edge without `weight` counts as 1."""
    by_label: dict[str, Any] = {}
    for node in network:
        if (other := by_label.setdefault(str(node), node)) is not node:
            raise InputError(f"The nodes {other!r} and {node!r} have the same label as text.")
    index = {node: i for i, node in enumerate(network)}
    sources, targets, weights, missing = [], [], [], 0
    for a, b, data in network.edges(data=True):
        sources.append(index[a])
        targets.append(index[b])
        if weight not in data:
            missing += 1
        try:
            weights.append(float(data.get(weight, 1)))
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"The edge from {a!r} to {b!r} has weight {data[weight]!r}, which is not a number."
            ) from None
    notes = []
    if missing < len(weights):
        notes.append(f"Weights are the edge attribute {weight!r}.")
        if missing:
            notes.append(f"Edges without a weight count as 1: {missing:,} of {len(weights):,}.")
    if len({side for _, side in network.nodes(data="bipartite")} - {None}) > 1:
        notes.append(
            "Check the network: its nodes are marked as bipartite, and both kinds were taken for "
            "people. If one kind are places, link the people who share a place instead."
        )
    labels = tuple(by_label)
    graph = from_edges(
        len(index),
        sources,
        targets,
        weights,
        labels=labels,
        attributes=_node_attributes(network),
        notes=notes,
        directed=network.is_directed(),
        two_way=two_way,
    )
    numbered = all(label == str(i) for i, label in enumerate(labels))
    return replace(graph, labels=None) if numbered else graph


def _node_attributes(network: Any) -> dict[str, tuple[str, ...]]:
    rows = [data for _, data in network.nodes(data=True)]
    attributes = {
        str(key): tuple("" if row.get(key) is None else str(row[key]) for row in rows)
        for key in dict.fromkeys(key for row in rows for key in row)
    }
    for name in [name for name in attributes if name.casefold() == "type"]:
        attributes.setdefault("type", attributes[name])
    return attributes


Graphs = Mapping[int, Graph]
"""Graphs on the same people, by the place of their layer."""


def merged(graphs: Graphs) -> Graph | None:
    """One graph with the edges of them all, if there are any. A pair's weights add up."""
    parts = list(graphs.values())
    if len(parts) < 2:
        return parts[0] if parts else None
    pairs = [(u, v, np.ones(len(u)) if w is None else w) for u, v, w in map(Graph.pairs, parts)]
    sources, targets, weights = map(np.concatenate, zip(*pairs, strict=True))
    whole = from_edges(parts[0].nodes, sources, targets, weights)
    return with_edges_of(parts[0], whole)


def renumbered(graph: Graph, numbers: Ints, nodes: int) -> Graph:
    """The same edges among so many `nodes`, with each node at the place that `numbers` gives it."""
    sources, targets, weights = graph.pairs()
    moved = from_edges(nodes, numbers[sources], numbers[targets], weights)
    timed = None if graph.timed is None else graph.timed.renumbered(numbers)
    return with_edges_of(graph, replace(moved, timed=timed))


def with_edges_of(graph: Graph, other: Graph) -> Graph:
    """A graph with the labels, columns and notes of the first, and the edges of the `other`."""
    edges = {key: getattr(other, key) for key in ("offsets", "neighbours", "weights", "timed")}
    return replace(graph, **edges)
