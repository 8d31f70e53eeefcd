"""A traced function gives Python's value, or NaN, which sends the question back to Python."""

import math
from math import exp

import numba
import numpy as np
import pytest

from epispec.formulas.tracing import trace
from epispec.formulas.tree import evaluate, name

HALF, STEPS, TABLE = 0.5, (0.2, 0.7), np.array([0.1, 0.9])
CALLS = 0
POINTS = [-2.0, -0.5, 0.0, 0.3, 1.0, 2.0, 800.0]


@numba.njit
def squash(x):
    return x / (1 + abs(x))


def branching(x, y, scale=3):
    if x > y and not y < 0:
        return -x * scale
    return 2**y if x != 1 else min(x, y, HALF)


def looping(x, y):
    total = 0
    for n in range(len(STEPS)):
        total += STEPS[n] * (x >= n) - y
    return total


def unused_failure(x, y):
    ratio = x / y
    return 1.0 if y == 0 else ratio


def catching(x, y):
    try:
        return TABLE[0] * x
    except:  # noqa: E722
        return y


def counting(x, y):
    global CALLS
    CALLS += 1
    return x + CALLS


class Settings:
    def __getattr__(self, key):
        return {"share": 0.5}[key]


SETTINGS = Settings()


def shadowing(max):
    return lambda x, y: max(x, y)


def values(function):
    """Python's value (NaN where it has none) and the trace's, at every pair of points."""
    x, y = (each.ravel() for each in np.meshgrid(POINTS, POINTS))
    traced = evaluate(trace(function, {"x": name("x"), "y": name("y")}), {"x": x, "y": y})
    expected = []
    for pair in zip(x.tolist(), y.tolist(), strict=True):
        try:
            expected.append(float(function(*pair)))
        except (ArithmeticError, ValueError, TypeError):
            expected.append(math.nan)
    return np.array(expected), np.broadcast_to(traced, x.shape), x


@pytest.mark.parametrize(
    "function",
    [
        branching,
        looping,
        unused_failure,
        lambda x, y: max(0.0, 1 - x / y),
        lambda x, y: x**y,
        lambda x, y: exp(x) + math.log(y) * math.sqrt(x) - math.erf(x) * math.pi,
        lambda x, y: np.minimum(np.cos(x), squash(y)) + float(np.abs(y)),
        lambda x, y: x if y > 0 else None,
        shadowing(min),
    ],
)
def test_a_trace_has_a_value_exactly_where_python_has(function):
    expected, traced, _ = values(function)
    assert traced == pytest.approx(expected, rel=1e-14, nan_ok=True)
    assert np.isfinite(traced).any()


@pytest.mark.parametrize(
    "function",
    [
        catching,
        counting,
        lambda x, y: x % 2,
        lambda x, y: SETTINGS.share * x,
        lambda x, y: round(x),
        lambda x, y: np.random.default_rng().random(),
    ],
)
def test_what_cannot_be_followed_is_left_to_python(function):
    assert np.isnan(values(function)[1]).all()


def test_only_the_paths_that_cannot_be_followed_are_left():
    def by_month(x, y):
        return y if x < 1 else STEPS[int(x) % 2]

    expected, traced, x = values(by_month)
    assert (traced[x < 1] == expected[x < 1]).all() and np.isnan(traced[x >= 1]).all()


def test_numbers_that_are_given_settle_their_branches():
    tree = trace(lambda x, e: x if e == 2 else x**e, {"x": name("x"), "e": 2.0})
    assert tree.value == "x"
