"""Seeded Python rules of every form that is traced, compiled or left to Python.

A rule is written as text and then run, so it has no source file, like one typed at a prompt.
In a form, `{f}` stands for any float, `{n}` for a whole number and `{b}` for a test.
"""

import enum
import math
import random
import re
from collections import namedtuple

import numba
import numpy as np

INPUTS = ("risk", "day", "infection_cost")

TRACED = {
    "f": [
        "({f} + {f})",
        "({f} - {n})",
        "({f} * {f})",
        "({f} / {f})",
        "(-{f})",
        "({f} ** 2)",
        "(abs({f}) ** 0.3)",
        "pow({f}, {n})",
        "math.pow({f}, {f})",
        "min({f}, {f}, 3)",
        "max(0, {f})",
        "max([{f}, {f}])",
        "math.exp(-abs({f}))",
        "math.log({f})",
        "math.sqrt({f})",
        "(math.sin({f}) * math.cos({f}))",
        "(math.erf({f}) + math.fabs({n}))",
        "float(np.exp({f}) + np.log({f}))",
        "float(np.maximum(np.sqrt({f}), np.minimum({f}, np.abs({f}))))",
        "({f} * {b})",
        "float({n})",
        "({f} if {b} else {f})",
        "squash({f})",
        "compiled_squash({f})",
        "weighted({f}, weight={f})",
        "[{f} * step for step in (1, 2)][1]",
        "(lambda v: v * {f})({f})",
        "({f} if NOTHING is None else 0.0)",
        "(STEPS[1] * {f})",
    ],
    "n": [
        "({b} + 2)",
        "({n} * {n})",
        "({n} - {b})",
        "(-{n})",
        "(({f} > 1) + ({f} > 2))",
        "((np.sqrt({f}) > 1) * 3 + {n})",
        "(len(STEPS) * {n})",
    ],
    "b": [
        "({f} < {f})",
        "({f} >= {n})",
        "({n} == {n})",
        "({n} != {f})",
        "(not {b})",
        "({b} and {b})",
        "(0 < {f} <= 20)",
        "({n} in (1, 2.0))",
        "(MODE == 'log' or {b})",
    ],
}
"""The forms that become a formula, as long as a rule has few branches."""

COMPILED = {
    "f": [
        "({f} % {f})",
        "({f} // -3)",
        "({n} % -2.5)",
        "({n} / {n})",
        "divmod({f}, -7)[1]",
        "round({f}, 1)",
        "round({f}, -1)",
        "({f} ** {n})",
        "(2.0 ** -{n})",
        "(math.tanh({f}) + math.atan({f}) + math.log1p({f}))",
        "(math.log10({f}) + math.hypot({f}, {n}))",
        "float(np.tanh({f}) + np.floor({f}) + np.sign({f}))",
        "STEPS[{n} % 3]",
        "STEPS[{n}]",
        "float(TABLE[{n} % -4])",
        "float(NARROW[{n} % 3])",
        "float(BYTES[{n} % 3] * 0.5)",
        "float(max(0.2, GAPS[{n} % 3]) + min(GAPS[{n} % 3], 0.4))",
        "float(np.interp({f}, KNOTS, TABLE))",
        "float(np.sum(TABLE * {f}) + TABLE[1:].mean())",
        "float(np.array([{f} * k for k in range(3)]).max())",
        "sum([{f} * k for k in range(1, 4)])",
        "sorted([{f}, {f}, 0.5])[1]",
        "{0: 0.5, 1: 0.25}[{n} % 2]",
        "(POINT.high * {f})",
        "by_loop({f})",
        "by_case({n})",
    ],
    "n": [
        "int({f})",
        "round({f})",
        "round({n})",
        "math.floor({f})",
        "math.ceil({f})",
        "math.trunc({f})",
        "({n} // {n})",
        "({n} % {n})",
        "({n} // -7)",
        "({n} ** 3)",
        "(2 ** ({n} % 80))",
        "pow(3, {n} % 50)",
        "({n} * 10**17)",
        "({n} << ({n} % 70))",
        "({n} >> ({n} % 70 - 2))",
        "({n} & {n})",
        "({n} | {b})",
        "({n} ^ -5)",
        "(~{n})",
        "abs({n})",
        "min({n}, {n})",
        "sum(({n}, {n}))",
        "int(np.searchsorted(KNOTS, {f}))",
        "compiled_week({f})",
    ],
    "b": [
        "({b} is True)",
        "({b} is not {b})",
        "({b} & {b})",
        "({b} ^ {b})",
        "bool({n})",
        "({n} % 7 in (5, 6))",
        "({n} % 7 in {5, 6})",
        "({n} in range(2, 30, 3))",
        "({f} in range(30))",
        "({f} not in KNOTS)",
        "math.isnan(GAPS[{n} % 3])",
        "(SEASON is Season.WINTER and {b})",
        "bool((np.sqrt({f}) > 1) & (TABLE[{n} % 4] > 0.3))",
    ],
}
"""The further forms that numba compiles. For some values they give way to Python."""

IN_PYTHON = {
    "f": [
        "(2 ** -(abs({n}) % 9))",
        "float(np.exp({f} > 1))",
        "float(NARROW[{n} % 3] * {f})",
        "float(np.power(2, {n} % 5 - 2))",
        "{0: 1, 1: 0.25}[{n} % 2]",
        "{0: 0.5, 1: 0.25}[{f} % 2]",
        "by_list({f} % 3)",
        "by_catching({f})",
        "by_class({b})",
        "float('%.2f' % {f})",
    ],
    "n": [
        "int((np.sqrt(abs({f})) > 1) + (np.sqrt(abs({f})) > 2))",
        "int((TABLE[{n} % 4] > 0.3) + {b})",
        "int((np.cos({f}) > 0) - (np.sin({f}) > 0))",
        "int(-(np.cos({f}) > 0))",
        "int(sum_of(np.cos({f}) > 0, {b}))",
        "int((max(0.5, np.cos({f})) > 0.2) + {b})",
        "int(BYTES[{n} % 3] + BYTES[2])",
        "int((np.cos({f}) > 0) * 10**10 * 10**10)",
        "(~({f} > 1))",
        "({n} * 2**70 % 7)",
        "(({f} > 1) * 2**60 + 1 - 2**60)",
        "len(f'{day}')",
    ],
    "b": [
        "((np.sqrt(abs({f})) > 1) is True)",
        "(({b} if {b} else 1) is True)",
        "isinstance({b}, int)",
        "isinstance(max(0, {f}), float)",
        "(type({f}) is float)",
        "({f}.__class__ == float)",
        "({f} in {1, 2, 3})",
    ],
}
"""Forms whose plain translation would be wrong, at least for some values."""

LEAVES = {
    "f": [*INPUTS, *INPUTS, "(day - 10)", "(risk * infection_cost)", "(day / 4 + 0.15)"],
    "n": ["(2 * (day > 10) - 1)", "(3 * (risk < 0.05) + 1)"],
    "b": ["(day > 10)", "(risk < 0.05)", "(infection_cost <= day)"],
}
WHOLE_LEAVES = ["int(day)", "math.floor(10 - day)", "round(100 * risk)"]

HELPERS = """
def squash(x):
    return x / (1 + abs(x))

def weighted(x, weight=2):
    return x * weight

def sum_of(a, b):
    return a + b

def by_loop(x):
    total, left = 0, abs(x) % 50
    while left > 1:
        left /= 2
        total += 1
    for n, step in enumerate(STEPS):
        if step > left:
            break
        total += n * step
    return total + 0.0

def by_case(n):
    match n % 4:
        case 0 | 1:
            return 0.5
        case 2 if n > 10:
            return 0.7
    match float(n) > 5:
        case True:
            return 0.2
        case _:
            return 0.9

def by_list(x):
    levels = [1, 2]
    levels[0] = x
    return levels[0]

def by_catching(x):
    try:
        return float(min(1.0, np.exp(1000 * x)))
    except Exception:
        return 0.25

def by_class(value):
    match value:
        case bool():
            return 0.25
    return 0.75
"""


class Season(enum.Enum):
    WINTER = 1
    SUMMER = 2


SURROUNDINGS = {
    "math": math,
    "np": np,
    "Season": Season,
    "SEASON": Season.WINTER,
    "MODE": "linear",
    "NOTHING": None,
    "STEPS": (0.2, 0.7, 1.0),
    "POINT": namedtuple("Point", "low high")(1, 0.5),
    "TABLE": np.array([0.1, 0.9, 0.4, 0.6]),
    "KNOTS": np.array([0.0, 1.0, 14.0, 30.0]),
    "GAPS": np.array([0.3, np.nan, 0.8]),
    "NARROW": np.array([0.1, 0.9, 0.4], np.float32),
    "BYTES": np.array([1, 100, 200], np.uint8),
    "compiled_squash": numba.njit(lambda x: x / (1 + abs(x))),
    "compiled_week": numba.njit(lambda x: int(x % 1000) // 7),
}
exec(HELPERS, SURROUNDINGS)


class Plainly:
    """A function behind an object, which nothing can translate."""

    def __init__(self, function):
        self.__wrapped__ = function

    def __call__(self, **inputs):
        return self.__wrapped__(**inputs)


def forms(table):
    return [form for each in table.values() for form in each]


def filled(form, draw, tables=(), depth=0):
    """A form with its gaps filled from `tables`, and with leaves below `depth` further levels."""

    def part(gap):
        kind = gap[1]
        if depth and draw.random() < 0.7:
            return filled(draw.choice(draw.choice(tables)[kind]), draw, tables, depth - 1)
        whole = WHOLE_LEAVES if kind == "n" and COMPILED in tables else LEAVES[kind]
        return draw.choice(whole)

    return re.sub(r"\{([fnb])\}", part, form)


def function_of(text):
    """A function of the `INPUTS` that returns an expression."""
    function = eval(f"lambda {', '.join(INPUTS)}: {text}", SURROUNDINGS)
    function.__doc__ = text
    return function


def with_form(form, seed, tables):
    """A function that has one form, on inputs."""
    return function_of(filled(form, random.Random(f"{seed} {form}"), tables))


def several_forms(chosen, tables):
    """A function whose first input, `form`, says which of some forms it works out."""
    lines = [f"def several(form, {', '.join(INPUTS)}):"]
    for n, form in enumerate(chosen):
        lines += [
            f"    if form == {n}:",
            f"        return 1.0 * {with_form(form, 0, tables).__doc__}",
        ]
    made = {}
    exec("\n".join([*lines, "    return math.nan"]), SURROUNDINGS, made)
    return made["several"]


def random_function(seed, tables):
    """A function of several nested forms. It may well fail for some inputs."""
    draw = random.Random(seed)
    return function_of(filled(draw.choice(tables[-1][draw.choice("ffnb")]), draw, tables, 2))


def random_rule(seed, tables):
    """Such a function as an exposure, which varies and has a value all through an epidemic."""
    draw = random.Random(seed)
    usual = [(r, d, c) for r in (0.0, 0.003, 0.04, 0.3) for d in range(41) for c in (0.5, 12, 90)]
    usual += [(draw.random() / 4, 40 * draw.random(), 60 * draw.random()) for _ in range(300)]
    while True:
        text = random_function(draw.random(), tables).__doc__
        rule = function_of(f"0.6 + 0.3 * squash(1.0 * {text})")
        values = python_values(rule, np.array(usual, float))
        if np.isfinite(values).all() and values.std() > 0.02:
            return rule


def wide_inputs(seed, count=300):
    """Rows of inputs: ordinary values, whole numbers, ties, and floats of any size and sign."""
    rng = np.random.default_rng(seed)
    shape = count, len(INPUTS)
    ranges = [
        rng.random(shape) * [0.2, 400, 50],
        rng.integers(-80, 80, shape).astype(float),
        rng.integers(-400, 400, shape) / 20,
        rng.choice([-1, 1], shape) * 10 ** rng.uniform(-25, 25, shape),
        rng.choice([-1, 1], shape) * 10 ** rng.uniform(-320, 308, shape),
        rng.choice([0.0, 1.0, 0.5, 2.5, 2.0**53, 2.0**63, -(2.0**63), math.inf], shape),
    ]
    return np.choose(rng.choice(len(ranges), shape, p=[0.4, 0.2, 0.2, 0.1, 0.05, 0.05]), ranges)


def python_values(function, inputs):
    """What Python gives for each row of inputs, or NaN where it raises an error."""
    values = []
    for row in inputs.tolist():
        try:
            with np.errstate(all="ignore"):
                values.append(float(function(*row)))
        except (ArithmeticError, LookupError, TypeError, ValueError):
            values.append(math.nan)
    return np.array(values)
