"""The vector form of machine code, against NumPy and plain Python."""

import ctypes
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epispec.compiled.block_code import LANES, BlockCode, Program
from epispec.formulas.tree import NAME, OPERATIONS, RETRY, Node, name, number, walk

SEATS = 3 * LANES
ASKED_STAGE = 2
UNTOUCHED = -77.0
X, Y, IN_ROW, SHARED = map(name, ("x", "y", "in_row", "shared"))
"""The first two are each person's own, and the others are the same for everybody."""
COMMON = {"in_row": 1.5, "shared": -0.25}
BlockFunction = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 9)


class Block(NamedTuple):
    """People with their own `x` and `y`, of whom those from `first` up to `stop` are the block."""

    own: np.ndarray
    stages: np.ndarray
    first: int = 0
    stop: int = SEATS

    @property
    def asked(self):
        seats = np.arange(SEATS)
        return (self.stages == ASKED_STAGE) & (self.first <= seats) & (seats < self.stop)


class Outcome(NamedTuple):
    stopped_at: int
    numbers: np.ndarray
    sums: np.ndarray
    maxima: np.ndarray


def random_block(seed, first=0, stop=SEATS):
    """Quarters from -3 to 3 add and multiply exactly, and often tie or divide by 0."""
    rng = np.random.default_rng(seed)
    own = rng.integers(-12, 13, (2, SEATS)) / 4
    return Block(
        own, rng.choice([0, ASKED_STAGE, ASKED_STAGE], SEATS).astype(np.uint8), first, stop
    )


def run(block, stores=None, sums=(), maxima=(), limits=()):
    program = Program(stores or {}, sums, maxima, limits)
    code = BlockCode([program], {"in_row": (0, 1), "shared": (1, 0)}, {"x": 0, "y": 1})
    numbers = np.full((2 + len(program.stores), SEATS), UNTOUCHED)
    numbers[:2] = block.own
    row, shared = np.array([np.nan, COMMON["in_row"]]), np.array([COMMON["shared"]])
    out = np.full(len(sums) + len(maxima), UNTOUCHED)
    addresses = [array.ctypes.data for array in (row, shared, block.stages, numbers, out)]
    function = BlockFunction(code.addresses[0])
    stopped_at = function(*addresses, SEATS, block.first, block.stop, ASKED_STAGE)
    return Outcome(stopped_at, numbers, out[: len(sums)], out[len(sums) :])


def count_of_parts(operation):
    if operation == "if":
        return 3
    return 1 if operation in ("abs", "erf", "exp", "log", "sqrt", "sin", "cos", "floor") else 2


def built_from(parts):
    return st.one_of(
        st.builds(Node, st.just(operation), *[parts] * count_of_parts(operation))
        for operation in OPERATIONS
    )


LEAVES = st.sampled_from([X, Y, X, Y, IN_ROW, SHARED, *map(number, (0, 2, 0.5, np.nan))])
TREES = st.recursive(LEAVES, built_from, max_leaves=6)


def assert_each_operation_is_numpys(tree, block):
    """Each node is held against NumPy on the values that were found for its parts.

    A last digit in which two libraries differ then cannot throw a later test or `floor`.
    """
    nodes, asked = list(walk(tree)), block.asked
    outcome = run(block, stores=dict(enumerate(nodes, 2)))
    assert outcome.stopped_at == -1
    assert (outcome.numbers[:2] == block.own).all()
    assert (outcome.numbers[2:, ~asked] == UNTOUCHED).all()
    found = dict(zip(nodes, outcome.numbers[2:, asked], strict=True))
    leaves = COMMON | {"x": block.own[0, asked], "y": block.own[1, asked]}
    for node in nodes:
        if node.parts:
            with np.errstate(all="ignore"):
                expected = OPERATIONS[node.operation](*(found[part] for part in node.parts))
        else:
            expected = leaves[node.value] if node.operation == NAME else node.value
        np.testing.assert_allclose(found[node], expected, rtol=1e-12, err_msg=node.operation)


@settings(deadline=None, derandomize=True, database=None, max_examples=80)
@given(TREES, st.integers(0, 1000), st.integers(0, LANES + 1), st.integers(2 * LANES - 1, SEATS))
def test_vector_code_gives_what_numpy_does(tree, seed, first, stop):
    assert_each_operation_is_numpys(tree, random_block(seed, first, stop))


@pytest.mark.parametrize("operation", OPERATIONS)
def test_every_operation_on_numbers_infinities_and_nan(operation):
    parts = [X / Y, Node("sqrt", X + Y), Y][: count_of_parts(operation)]
    block = random_block(1)
    block.own[:, :4], block.stages[:4] = [[1, -1, 0, 1], [0, 0, 0, 0.5]], ASKED_STAGE
    assert_each_operation_is_numpys(Node(operation, *parts), block)


def test_a_square_and_other_powers():
    assert_each_operation_is_numpys(Node("^", X, 2) + Node("^", X, 3), random_block(2))


@pytest.mark.parametrize(
    ("first", "stop"), [(0, SEATS), (5, 11), (LANES - 1, 2 * LANES + 1), (7, 7)]
)
def test_sums_and_maxima_are_over_those_who_are_asked(first, stop):
    """Terms and factors that everybody shares are taken out of a sum, wherever they stand."""
    block = random_block(3, first, stop)
    (x, y), a, b = block.own[:, block.asked], COMMON["in_row"], COMMON["shared"]
    cases = [
        (number(1), np.ones_like(x)),
        (X * Y, x * y),
        (X + Y, x + y),
        (IN_ROW - X, a - x),
        (X + SHARED, x + b),
        (IN_ROW * (SHARED + X * SHARED) + IN_ROW, a * (b + x * b) + a),
        (-abs(X) - 1, -abs(x) - 1),
    ]
    trees = [tree for tree, _ in cases]
    outcome = run(block, sums=trees, maxima=trees)
    assert outcome.sums.tolist() == [sum(values) for _, values in cases]
    assert outcome.maxima.tolist() == [max(values, default=-np.inf) for _, values in cases]


def test_a_nan_of_somebody_who_is_not_asked_spoils_nothing():
    block = random_block(4, 3, 40)
    block.own[0, ~block.asked] = np.nan
    outcome, x = run(block, sums=[X], maxima=[X], limits=[(-3, X, 3)]), block.own[0, block.asked]
    assert (outcome.stopped_at, outcome.sums[0], outcome.maxima[0]) == (-1, x.sum(), x.max())


def test_new_values_are_all_worked_out_from_the_old_ones():
    block = random_block(5)
    swapped = run(block, stores={0: Y, 1: X}).numbers[:2]
    assert (swapped == np.where(block.asked, block.own[::-1], block.own)).all()


@pytest.mark.parametrize("value", [-3.25, 3.25, np.nan])
def test_it_stops_at_the_first_person_beyond_a_limit(value):
    block = random_block(6, first=2)
    block.stages[[1, 20, 21, 25, 40]] = ASKED_STAGE, 0, ASKED_STAGE, ASKED_STAGE, ASKED_STAGE
    block.own[1, [1, 20, 21, 25, 40]] = value
    assert run(block, limits=[(-3, X, 3), (-3, Y, 3)]).stopped_at == 21


def test_a_function_is_called_only_where_its_formula_gives_no_value():
    calls = []

    @ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, ctypes.c_double)
    def function(x, y):
        calls.append((x, y))
        return 10 * x + y

    block, address = random_block(7, 3, 40), ctypes.cast(function, ctypes.c_void_p).value
    outcome = run(block, stores={2: Node(RETRY, Node("sqrt", X), X, Y, value=address)})
    x, y = block.own[:, block.asked]
    assert (outcome.numbers[2, block.asked] == np.where(x < 0, 10 * x + y, abs(x) ** 0.5)).all()
    assert calls == list(zip(x[x < 0], y[x < 0], strict=True))
