"""Random graphs, drawn straight into arrays.

Every graph is simple, and a node's index says nothing about its place in the graph (except for its
block in `blocks`), so that types can be given out by index ranges.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from abm.population import huge_pages
from epispec.arrays import Floats, Ints
from epispec.compiled.jit import compiled, inlined, prefetch
from epispec.errors import InputError
from epispec.graph import Graph, from_edges

MAX_EDGES = 250_000_000
"""Drawing a graph takes about 28 bytes an edge."""

_SWAPS_PER_EDGE = 2000
"""After so many tries a loop or a repeated edge is dropped, since it may have no repair."""


def regular(n: int, degree: int, rng: Generator) -> Graph:
    """Draw a graph in which every node has exactly `degree` neighbours."""
    _check_size(n, degree)
    if n * degree % 2:
        raise InputError(
            f"No network has {n:,} nodes of degree {degree:g}: one of the two must be even."
        )
    while True:  # Such a graph exists, so a repair that runs out of swaps is bad luck.
        graph = _with_degrees(np.full(n, degree), rng)
        if (graph.degrees == degree).all():
            return graph


def configuration(n: int, degree_shares: Floats, rng: Generator) -> Graph:
    """Draw each node's degree d with probability ``degree_shares[d]``, and pair the ends at random.

    If the degrees add up to an odd number, one node draws again among those of the other parity.
    """
    shares = np.trim_zeros(degree_shares / np.sum(degree_shares), "b")
    values = np.arange(len(shares))
    if values[-1] >= n:
        raise InputError(f"No node can have degree {values[-1]:,} among {n:,} nodes.")
    _check_size(n, min(float(shares @ values), n - 1))
    degrees = rng.choice(values, n, p=shares)
    if degrees.sum() % 2:
        node = rng.integers(n)
        others = shares * ((values + degrees[node]) % 2)
        if not others.any():
            raise InputError(f"No network has {n:,} nodes that all have an odd degree.")
        degrees[node] = rng.choice(values, p=others / others.sum())
    graph = _with_degrees(degrees, rng)
    if missed := np.count_nonzero(graph.degrees != degrees):
        note = f"The drawn degrees did not fit a simple graph: {missed:,} nodes differ from theirs."
        return replace(graph, notes=(note,))
    return graph


def erdos_renyi(n: int, mean_degree: float, rng: Generator) -> Graph:
    """Join each pair independently, with probability ``mean_degree / (n - 1)``."""
    return blocks(np.array([n]), np.ones((1, 1)), mean_degree, rng)


def blocks(sizes: Ints, mixing: Floats, mean_degree: float, rng: Generator) -> Graph:
    """Join each pair independently, with a probability in proportion to ``mixing[k][j]``.

    Blocks are consecutive ranges of nodes. `mean_degree` is the expected mean over all nodes.
    """
    sizes, mixing = np.asarray(sizes, dtype=np.int64), np.asarray(mixing, dtype=np.float64)
    n = int(sizes.sum())
    _check_size(n, mean_degree)
    if mean_degree == 0:
        return from_edges(n, [], [])
    pairs = np.outer(sizes, sizes) - np.diag(sizes)
    mixing = np.where(pairs > 0, mixing, 0.0)
    if not mixing.any():
        raise InputError("mixing lets no two people meet, so mean_degree must be 0.")
    chance = mixing * (n * mean_degree / (mixing * pairs).sum())
    if chance.max() > 1 + 1e-9:
        raise InputError(
            f"With this mixing and {n:,} nodes, mean_degree can be at most "
            f"{mean_degree / chance.max():.4g}, not {mean_degree:g}: beyond that, some pairs "
            "would need more than one edge."
        )
    expected = n * mean_degree / 2
    room = int(expected + 12 * np.sqrt(expected)) + 100  # 12 standard deviations to spare
    starts = np.concatenate([[0], np.cumsum(sizes)])
    return Graph(*_rows(n, _independent_edges(starts, chance, room, rng)))


def scale_free(n: int, mean_degree: float, rng: Generator, clustering: float = 0.0) -> Graph:
    """Grow a graph from a small clique by preferential attachment (Barabási and Albert).

    Newcomers bring the whole numbers of edges on either side of ``mean_degree / 2``. With the
    chance `clustering`, each edge after the first goes to a neighbour of the last node that was
    chosen by its degree, and so closes a triangle (Holme and Kim 2002).
    """
    _check_size(n, mean_degree)
    edges = round(n * mean_degree / 2)
    if edges == 0:
        return from_edges(n, [], [])
    return _shuffled(
        n, _attach(n, max(int(mean_degree) + 1, 2), edges, float(clustering), rng), rng
    )


def small_world(n: int, mean_degree: float, rewiring: float, rng: Generator) -> Graph:
    """Join neighbours on a ring, then move each edge's far end with probability `rewiring`.

    This is Watts and Strogatz's model. Unless `mean_degree` is even, a random part of the nodes
    reaches one step further round the ring.
    """
    _check_size(n, mean_degree)
    reach, extra = divmod(round(n * mean_degree / 2), n)
    # Opposite nodes of an even ring would reach each other twice.
    further = rng.choice(n // 2 if 2 * (reach + 1) == n else n, extra, replace=False)
    return _shuffled(n, _rewired_ring(n, reach, further, float(rewiring), rng), rng)


def households(counts: Ints, rng: Generator) -> Graph:
    """Join everybody in each household. There are ``counts[size]`` households of each size."""
    n, ends, first = int(counts @ np.arange(len(counts))), [], 0
    sizes = np.arange(len(counts))
    _check_size(n, float(counts @ (sizes * (sizes - 1))) / n)
    for size in np.flatnonzero(counts).tolist():
        stop = first + size * counts[size]
        starts, first = np.arange(first, stop, size, dtype=np.int32), stop
        pairs = np.transpose(np.triu_indices(size, 1)).astype(np.int32)
        ends.append((starts[:, None, None] + pairs).reshape(-1, 2))
    return _shuffled(n, np.concatenate(ends), rng)


def _check_size(n: int, mean_degree: float) -> None:
    if not 0 <= mean_degree <= n - 1:
        raise InputError(
            f"With {n:,} nodes, mean_degree must be between 0 and {n - 1:,}, not {mean_degree:g}."
        )
    if n * mean_degree / 2 > MAX_EDGES:
        raise InputError(
            f"{n:,} nodes of mean degree {mean_degree:g} make {n * mean_degree / 2:,.0f} edges; "
            f"the limit is {MAX_EDGES:,}. Use fewer agents, a lower degree or random matching."
        )


def _shuffled(n: int, ends: Ints, rng: Generator) -> Graph:
    names = rng.permutation(n).astype(np.int32)
    for part in np.array_split(ends, 64):  # all at once would take three times the memory
        part[:] = names[part]
    return Graph(*_rows(n, ends))


def _with_degrees(degrees: Ints, rng: Generator) -> Graph:
    n = len(degrees)
    if degrees.mean() <= (n - 1) / 2:
        return Graph(*_rows(n, _pair_ends(degrees, rng)))
    # Swaps find little room in a dense graph, so draw the edges that it lacks.
    u, v = _pair_ends(n - 1 - degrees, rng).T
    present = np.tri(n, k=-1, dtype=np.bool_)
    present[np.maximum(u, v), np.minimum(u, v)] = False
    return Graph(*_rows(n, np.argwhere(present).astype(np.int32, order="C")))


def _rows(n: int, ends: Ints) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """Do the work of `from_edges` by counting, which is faster, for edges that are all distinct."""
    cursors, neighbours = (huge_pages.empty((size,), np.int32) for size in (n, ends.size))
    offsets = huge_pages.empty((n + 1,), np.int64)
    _fill_rows(ends.ravel(), cursors, offsets, neighbours)
    return offsets, neighbours


@compiled
def _fill_rows(stubs: Ints, cursors: Ints, offsets: Ints, neighbours: Ints) -> None:
    """`stubs` has the two ends of each edge side by side, so `stub ^ 1` is the other end.

    What will be needed 16 and 32 ends later is fetched early, which hides the wait for memory.
    """
    n, last = len(cursors), len(stubs) - 1
    cursors[:], offsets[0] = 0, 0
    for stub in range(len(stubs)):
        prefetch(cursors, np.int64(stubs[min(stub + 32, last)]))
        cursors[stubs[stub]] += 1
    for node in range(n):
        offsets[node + 1], cursors[node] = offsets[node] + cursors[node], offsets[node]
    for stub in range(len(stubs)):
        prefetch(cursors, np.int64(stubs[min(stub + 32, last)]))
        prefetch(neighbours, np.int64(cursors[stubs[min(stub + 16, last)]]))
        neighbours[cursors[stubs[stub]]] = stubs[stub ^ 1]
        cursors[stubs[stub]] += 1
    for node in range(n):  # Shell sort, as most rows are short.
        first, end = offsets[node], offsets[node + 1]
        gap = end - first
        while gap > 1:
            gap = gap // 3 + 1 if gap > 16 else 1
            for place in range(first + gap, end):
                value = neighbours[place]
                while place - gap >= first and neighbours[place - gap] > value:
                    neighbours[place] = neighbours[place - gap]
                    place -= gap
                neighbours[place] = value


# A set of edges is a hash table with linear probing, in which 0 marks a free slot.


@inlined
def _key(u: int, v: int) -> int:
    return int(np.int64(min(u, v)) << 32 | np.int64(max(u, v)))


@inlined
def _home(table: Ints, key: int) -> int:
    """Where the search for a key starts. The factor, 2^64 over the golden ratio, scatters keys."""
    mixed = np.uint64(key) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)
    return int(np.int64(mixed * np.uint64(len(table)) >> np.uint64(32)))


@inlined
def _slot(table: Ints, key: int) -> int:
    slot = _home(table, key)
    while table[slot] != 0 and table[slot] != key:
        slot = slot + 1 if slot + 1 < len(table) else 0
    return slot


@inlined
def _add(table: Ints, u: int, v: int) -> bool:
    """Add an edge, unless it is a loop or is there already."""
    slot = _slot(table, _key(u, v))
    if u == v or table[slot] != 0:
        return False
    table[slot] = _key(u, v)
    return True


@inlined
def _remove(table: Ints, u: int, v: int) -> None:
    slot = _slot(table, _key(u, v))
    table[slot] = 0
    while True:  # Place the rest of the cluster again, so that no search stops at the gap.
        slot = slot + 1 if slot + 1 < len(table) else 0
        key = table[slot]
        if key == 0:
            return
        table[slot] = 0
        table[_slot(table, key)] = key


@compiled
def _pair_ends(degrees: Ints, rng: Generator) -> Ints:
    """Pair edge ends at random, then repair loops and repeats by swapping ends with other edges."""
    stubs = np.empty(degrees.sum(), dtype=np.int32)
    filled = 0
    for node in range(len(degrees)):
        for _ in range(degrees[node]):
            place = int(rng.random() * (filled + 1))
            stubs[filled] = stubs[place]
            stubs[place] = node
            filled += 1
    ends = stubs.reshape(-1, 2)
    table = np.zeros(2 * len(ends) + 8, dtype=np.int64)
    sound = np.empty(len(ends), dtype=np.bool_)
    for edge in range(len(ends)):
        sound[edge] = _add(table, ends[edge, 0], ends[edge, 1])
    budget = 50 * len(ends) + 100 * _SWAPS_PER_EDGE  # for degrees that no simple graph has
    for edge in range(len(ends)):
        for _ in range(min(_SWAPS_PER_EDGE, budget)):
            sound[edge] = sound[edge] or _add(table, ends[edge, 0], ends[edge, 1])
            if sound[edge]:
                break
            budget -= 1
            side = int(rng.random() * 2)
            other, far = divmod(int(rng.random() * len(stubs)), 2)
            u, x, y = ends[edge, side], ends[other, 1 - far], ends[other, far]
            # (u, v), (x, y) become (y, v), (x, u). If (y, v) is faulty too, it is tried next.
            if other != edge and _add(table, x, u):
                if sound[other]:
                    _remove(table, x, y)
                ends[edge, side], ends[other, far], sound[other] = y, u, True
    return ends if sound.all() else ends[sound]


@compiled
def _independent_edges(starts: Ints, chance: Floats, room: int, rng: Generator) -> Ints:
    """Skip from each edge to the next by a geometric step (Batagelj and Brandes)."""
    ends = np.empty((room, 2), dtype=np.int32)
    count = 0
    for k in range(len(chance)):
        for j in range(k + 1):
            if chance[k, j] == 0:
                continue
            scale = 0.0 if chance[k, j] >= 1 else -1 / np.log1p(-chance[k, j])
            u, column = starts[k], -1
            while count < room:
                # The limit keeps a huge step within a 64-bit integer.
                column += 1 + int(min(rng.standard_exponential() * scale, 4.7e18))
                while u < starts[k + 1] and column >= min(u, starts[j + 1]) - starts[j]:
                    column -= min(u, starts[j + 1]) - starts[j]
                    u += 1
                if u == starts[k + 1]:
                    break
                ends[count, 0], ends[count, 1] = u, starts[j] + column
                count += 1
    return ends[:count]


@inlined
def _join(stubs: Ints, earlier: Ints, latest: Ints, edge: int, u: int, v: int) -> None:
    """Add an edge. Where they are kept, `latest` and `earlier` chain each node's ends together."""
    stubs[2 * edge], stubs[2 * edge + 1] = u, v
    if len(latest):
        for stub in (2 * edge, 2 * edge + 1):
            earlier[stub], latest[stubs[stub]] = latest[stubs[stub]], stub


@compiled
def _free_neighbour(
    stubs: Ints, earlier: Ints, stub: int, chosen_by: Ints, newcomer: int, rng: Generator
) -> int:
    """Any neighbour along a chain of ends whom the newcomer has not joined, or -1 if none is."""
    found, seen = -1, 0
    while stub >= 0:
        neighbour = stubs[stub ^ 1]
        if neighbour != newcomer and chosen_by[neighbour] != newcomer:
            seen += 1
            if rng.random() * seen < 1:
                found = neighbour
        stub = earlier[stub]
    return found


@compiled
def _attach(n: int, clique: int, edges: int, clustering: float, rng: Generator) -> Ints:
    stubs = np.empty(2 * edges, dtype=np.int32)
    earlier = np.empty(2 * edges if clustering else 0, dtype=np.int32)
    latest = np.full(n if clustering else 0, -1, dtype=np.int32)
    count = 0
    for u in range(clique):
        for v in range(u):
            _join(stubs, earlier, latest, count, u, v)
            count += 1
    first = count
    chosen_by = np.full(n, -1, dtype=np.int32)
    for u in range(clique, n):
        ends, by_degree = 2 * count, -1
        while count < first + (edges - first) * (u - clique + 1) // (n - clique):
            v = -1
            if clustering and by_degree >= 0 and rng.random() < clustering:
                v = _free_neighbour(stubs, earlier, latest[by_degree], chosen_by, u, rng)
            while v < 0 or chosen_by[v] == u:
                # A node is there once for each of its edges.
                v = by_degree = stubs[int(rng.random() * ends)]
            chosen_by[v] = u
            _join(stubs, earlier, latest, count, u, v)
            count += 1
    return stubs.reshape(-1, 2)


@compiled
def _rewired_ring(n: int, reach: int, further: Ints, rewiring: float, rng: Generator) -> Ints:
    ends = np.empty((n * reach + len(further), 2), dtype=np.int32)
    table = np.zeros(2 * len(ends) + 8, dtype=np.int64)
    degrees = np.zeros(n, dtype=np.int32)
    for edge in range(len(ends)):
        step, u = divmod(edge, n)
        u = u if step < reach else further[u]
        v = (u + step + 1) % n
        ends[edge, 0], ends[edge, 1] = u, v
        degrees[u] += 1
        degrees[v] += 1
        _add(table, u, v)
    for edge in range(len(ends)):
        u, v = ends[edge, 0], ends[edge, 1]
        if rng.random() < rewiring and degrees[u] < n - 1:
            new = int(rng.random() * n)
            while not _add(table, u, new):
                new = int(rng.random() * n)
            _remove(table, u, v)
            degrees[v] -= 1
            degrees[new] += 1
            ends[edge, 1] = new
    return ends
