"""Seeded epidemics with jumps, pulses and large numbers, and a naive integrator for them.

Every piece is written twice, as a formula and as plain Python. The integrator takes small equal
steps through the Python, and uses nothing of epichoice.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from support import SIR, at_rate, declared

DAYS, STEPS_PER_DAY = 24, 250


class Piece(NamedTuple):
    text: str
    python: Callable


def timings(rng):
    """Functions of the day from 0 to 1. Each comes with the height that gives it some effect."""
    at, width = round(rng.uniform(3, 15), 2), round(rng.uniform(0.02, 0.2), 3)
    brief, weekday = 1 / width, int(rng.integers(7))
    return [
        (f"{at} < day < {at} + {width}", lambda t: (at < t) & (t < at + width), brief),
        (f"abs(day - {at}) < {width}", lambda t: abs(t - at) < width, brief),
        (f"(day - {at})^2 <= {width}^2", lambda t: abs(t - at) <= width, brief),
        (
            f"max(0, 1 - abs(day - {at}) / {width})",
            lambda t: (1 - abs(t - at) / width).clip(0),
            brief,
        ),
        (f"exp(-((day - {at}) / {width})^2)", lambda t: np.exp(-(((t - at) / width) ** 2)), brief),
        ("sin(2 * pi * day / 7) > 0.995", lambda t: np.sin(2 * np.pi * t / 7) > 0.995, 3),
        (f"mod(day + {weekday}, 7) >= 5", lambda t: (t + weekday) % 7 >= 5, 0.5),
        (f"floor(mod(day, 7)) == {weekday}", lambda t: t // 1 % 7 == weekday, 1),
        ("mod(day, 5) / 5", lambda t: t % 5 / 5, 0.3),
        (f"if(max(0, day - {at}), 1, 0)", lambda t: t > at, 0.2),
        (f"day^150 / (day^150 + {at}^150)", lambda t: 1 / (1 + (at / t) ** 150), 0.2),
        (
            f"exp(25 * day) / (exp(25 * day) + exp(25 * {at}))",
            lambda t: 1 / (1 + np.exp(25 * (at - t))),
            0.2,
        ),
    ]


def crossings(rng):
    """Tests of the infectious and the recovered share, likewise."""
    high, past = round(rng.uniform(0.03, 0.06), 3), round(rng.uniform(0.03, 0.1), 3)
    return [
        (f"infectious > {high}", lambda i, r: i > high, 0.2),
        (f"{past} < recovered < {past} + 0.002", lambda i, r: past < r < past + 0.002, 3),
        (f"abs(recovered - {past}) < 0.001", lambda i, r: abs(r - past) < 0.001, 3),
        ("mod(floor(20 * recovered), 2)", lambda i, r: int(20 * r) % 2, 0.3),
    ]


def _one_of(rng, choices, size):
    text, python, height = choices[rng.integers(len(choices))]
    height = round(height * size, 3)
    return Piece(f"{height} * ({text})", lambda *values: height * python(*values))


@dataclass
class Jumpy:
    """People become `safe` at a rate, and distance out of worry. Both follow time and shares."""

    forcing: Piece
    timed_rate: Piece
    timed_worry: Piece
    crossing_rate: Piece
    crossing_worry: Piece
    personal: bool
    """Whether worry also grows with a person's own distancing."""
    curfew: tuple[float, float]
    """The days on which the rule halves exposure."""
    in_python: bool

    @classmethod
    def drawn(cls, seed):
        rng = np.random.default_rng(seed)
        timed = [_one_of(rng, timings(rng), size) for size in (2, 0.1, 0.5)]
        crossing = [_one_of(rng, crossings(rng), size) for size in (0.1, 0.3)]
        start = round(rng.uniform(2, 20), 2)
        return cls(*timed, *crossing, seed % 2 == 1, (start, start + 0.3), seed % 3 == 0)

    def scenario(self):
        change = f"{self.timed_worry.text} + {self.crossing_worry.text} - worry / 8"
        if self.personal:
            change += " + (1 - exposure) / 20"
        source = declared(
            at_rate("susceptible", "safe", f"{self.timed_rate.text} + {self.crossing_rate.text}"),
            transitions=SIR,
            days=DAYS,
            disease={"forcing": f"1 + {self.forcing.text}"},
            memory={"worry": {"change": change}},
        )
        if not self.in_python:
            start, end = self.curfew
            source["behaviour"]["exposure"] = f"if({start} < day < {end}, 0.5, 1) / (1 + worry)"
        return source

    def rule(self):
        start, end = self.curfew

        def curfew(day, worry):
            return (0.5 if start < day < end else 1.0) / (1 + worry)

        return curfew if self.in_python else None

    def naive_path(self):
        """The susceptible, infectious, recovered and worry on each day, by the rule of Heun.

        What jumps is averaged over many moments of each step.
        """
        h, steps = 1 / STEPS_PER_DAY, DAYS * STEPS_PER_DAY
        moments = (np.arange(40 * steps) + 0.5) * h / 40
        start, end = self.curfew
        with np.errstate(over="ignore"):
            timed = [p.python(moments) for p in (self.forcing, self.timed_rate, self.timed_worry)]
        allowed = np.where((start < moments) & (moments < end), 0.5, 1.0)
        means = np.reshape([allowed * (1 + timed[0]), allowed, *timed[1:]], (4, steps, 40)).mean(2)

        def slopes(state, reach, allowed, rate, alarm):
            s, i, _, worry = state
            new, change = 0.5 * reach / (1 + worry) * s * i, alarm - worry / 8
            if self.personal:
                change += (1 - allowed / (1 + worry)) / 20
            return -new - rate * s, new - 0.15 * i, 0.15 * i, change

        def ahead(state, slope):
            return [x + h * k for x, k in zip(state, slope, strict=True)]

        def mean_of(piece, state, slope):
            if (first := piece.python(*state[1:3])) == piece.python(*ahead(state, slope)[1:3]):
                return first
            along = np.add(state, np.outer((np.arange(200) + 0.5) * h / 200, slope))
            return np.mean([piece.python(i, r) for _, i, r, _ in along])

        path = [(0.98, 0.02, 0.0, 0.0)]
        for reach, allowed, rate, alarm in means.T.tolist():
            state, slope = path[-1], slopes(path[-1], reach, allowed, rate, alarm)
            rate += mean_of(self.crossing_rate, state, slope)
            alarm += mean_of(self.crossing_worry, state, slope)
            early = slopes(state, reach, allowed, rate, alarm)
            late = slopes(ahead(state, early), reach, allowed, rate, alarm)
            path.append(ahead(state, [(a + b) / 2 for a, b in zip(early, late, strict=True)]))
        return np.array(path[::STEPS_PER_DAY])
