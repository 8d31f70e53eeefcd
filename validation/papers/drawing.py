"""A paper's figure as data: curves in panels, with no matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from validation.papers.lab import Course, Lab

_DOTS = 40


@dataclass(frozen=True)
class Curve:
    label: str
    x: ArrayLike
    y: ArrayLike
    line: Literal["solid", "dashed", "dotted", "dots"] = "solid"
    colour: int | None = None
    """A place in the palette. By default the curve's own place in its panel."""


@dataclass(frozen=True)
class Panel:
    title: str
    curves: Sequence[Curve]
    x_label: str = "Day"
    shares: Literal["", "x", "y", "xy"] = "y"
    """The axes that are read in per cent."""
    log: Literal["", "x", "y", "xy"] = ""
    y_range: tuple[float, float] | None = None


@dataclass(frozen=True)
class Drawing:
    """Figure `number` of a paper. `caption` says which choices the paper left open."""

    number: int
    caption: str
    panels: Sequence[Panel]


def agent_dots(lab: Lab, course: Course, column: str, days: slice = slice(None)) -> list[Curve]:
    """The agents' mean of a column on some of the `days`, in the panel's first colour."""
    runs = lab.runs(course)
    if not runs:
        return []
    shown = np.arange(len(course.s))[days]
    shown = shown[:: max(1, len(shown) // _DOTS)]
    mean = np.mean([run[column][shown] for run in runs], axis=0)
    return [Curve("Agents", shown, mean, "dots", 0)]
