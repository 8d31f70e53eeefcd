"""Labels that are ages, and the sum of narrow age bands into wider ones."""

import math
import re
from bisect import bisect_right
from itertools import pairwise
from pathlib import Path

import numpy as np

from epispec.arrays import Floats
from epispec.errors import InputError

Band = tuple[int, float | None]
"""The lowest age and the highest, which is None for a bare number."""


def band(label: str) -> Band | None:
    """The ages that a label such as ``5 to 9`` names, if any."""
    text = re.sub(r"^(?:aged?|y|x)[ _]*|\s*(?:years?|yrs?)(?: old)?", "", label.casefold()).strip()
    age = r"(\d{1,3})"
    if match := re.fullmatch(rf"\[?{age}\s*(?:[-–—_,.]|to)\s*{age}([\])]?)", text):
        low, high = int(match[1]), int(match[2])
        if match[3] == ")":  # "[5,10)" leaves out the age of 10
            high -= 1
        return low, high
    if match := re.fullmatch(
        rf"{age}\s*(?:\+|plus|(?:and|or) (?:over|older|above|more))|(?:>=|≥)\s*{age}"
        rf"|\[{age},\s*inf[\])]",
        text,
    ):
        return int(match[1] or match[2] or match[3]), math.inf
    if match := re.fullmatch(rf"(?:<|under)\s*{age}", text):
        return 0, int(match[1]) - 1
    return (int(text), None) if re.fullmatch(age, text) else None


def bands_of(labels: list[str]) -> list[Band]:
    """The ages of each label, or nothing unless all of them are ages."""
    found = [ages for ages in map(band, labels) if ages]
    return found if len(found) == len(labels) else []


def youngest_first(labels: list[str]) -> list[int]:
    """The positions of the labels by rising age, or as they stand if they are not all ages."""
    bands = bands_of(labels)
    return sorted(range(len(labels)), key=lambda k: bands[k][0] if bands else k)


def _check_adjacent(path: Path, labels: list[str]) -> None:
    bands = bands_of(labels)
    for one, after in pairwise(youngest_first(labels)):
        high = bands[one][1]
        if high is not None and bands[after][0] - high not in (0, 1):
            raise InputError(
                f"{path}: the bands {labels[one]!r} and {labels[after]!r} overlap or leave a gap."
            )


def _oldest_age(rising: list[Band]) -> float:
    """The highest age that some bands cover, given from the youngest to the oldest."""
    low, high = rising[-1]
    if high is None:
        return math.inf
    # In "0-5, 5-10" the second number is the first age of the next band.
    if len(rising) > 1 and rising[-2][1] == low:
        return high - 1
    return high


def sum_bands(
    matrix: Path, names: list[str], path: Path, labels: list[str], counts: Floats, notes: list[str]
) -> Floats:
    """Add the `counts` of the bands in `path` into the wider groups that `matrix` `names`."""
    groups, bands, order = bands_of(names), bands_of(labels), youngest_first(names)
    lows = [groups[k][0] for k in order]
    for name, (low, _) in zip(names, groups, strict=True):
        if lows.count(low) > 1 or all(low != start for start, _ in bands):
            raise InputError(
                f"{path} has no band of its own that starts at age {low}, "
                f"so it cannot be summed into the matrix's group {name!r}."
            )
    _check_adjacent(path, labels)
    _check_adjacent(matrix, names)
    oldest = _oldest_age([groups[k] for k in order])
    totals, outside = np.zeros(len(names)), []
    for row in youngest_first(labels):
        low, high = bands[row]
        if not lows[0] <= low <= oldest:
            outside.append(row)
            continue
        totals[order[bisect_right(lows, low) - 1]] += counts[row]
        if high is not None and high > oldest + 1:
            notes.append(
                f"Check {Path(path).name}: all of its band {labels[row]!r} was counted in the "
                f"matrix's group {names[order[-1]]!r}, which ends at a lower age."
            )
    notes.append(f"Summed {len(bands) - len(outside)} population bands into {len(names)} groups.")
    if outside:
        notes.append(
            f"Left out {counts[outside].sum() / counts.sum():.1%} of the population, whose ages "
            f"the matrix does not cover: {', '.join(labels[row] for row in outside)}."
        )
    return totals
