"""One row of the report: what a paper says, what was computed, and the test between them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from abm.ensemble.peaks import count_peaks
from epispec.arrays import Floats

REPRODUCED, DIFFERS, REMARK = "reproduced", "differs", "our remark"
EXACT = 1e-5
"""The relative error allowed in an equation, which covers that of the solvers."""

Show = Callable[[float], str]


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def plain(value: float) -> str:
    return f"{value:.4g}"


def listed(values: Iterable[float], show: Show = plain) -> str:
    return ", ".join(map(show, values))


@dataclass(frozen=True)
class Sampled:
    """A quantity's mean over the agents' runs, beside the ODE's value of it."""

    text: str
    ode: float
    mean: float | None = None
    """None if the population is too small to hold a first case."""
    se: float | None = None
    extinct_runs: int = 0


@dataclass(frozen=True)
class Claim:
    """A statement of a paper, and whether it `holds` in the ODE by `criterion`."""

    key: str
    where: str
    statement: str
    paper_value: str
    ode: str
    holds: Any
    criterion: str
    agents: Sampled | None = None
    differs: str = ""
    """Why the statement is known not to hold. Giving a reason records the outcome `differs`."""
    value: float | None = None
    """The ODE's number, where there is just one."""
    is_remark: bool = False
    """Whether it asks more than the paper claims, so that failing is no error of the paper's."""

    @property
    def outcome(self) -> str:
        return REPRODUCED if self.holds else self._if_it_fails

    @property
    def recorded(self) -> str:
        return self._if_it_fails if self.differs else REPRODUCED

    @property
    def _if_it_fails(self) -> str:
        return REMARK if self.is_remark else DIFFERS


def remark(claim: Claim) -> Claim:
    """A row of our own, which goes beyond what the paper says."""
    return replace(claim, is_remark=True)


def number(
    key: str,
    where: str,
    statement: str,
    printed: str,
    value: float,
    *,
    within: float | None = None,
    agents: Sampled | None = None,
    differs: str = "",
) -> Claim:
    """A printed number, such as "27%". `value` must round or truncate to it.

    Where the paper gives only a rough figure, `value` must be `within` that much of it.
    """
    digits, scale = Decimal(printed.rstrip("%")), 0.01 if printed.endswith("%") else 1.0
    stated, unit = float(digits) * scale, 10.0 ** int(digits.as_tuple().exponent) * scale
    low, high = (stated - within, stated + within) if within else (stated - unit / 2, stated + unit)
    length = max(4, len(digits.as_tuple().digits) + 1)

    def show(amount: float) -> str:
        text = f"{amount / scale:.{length}g}"
        return f"{text}%" if printed.endswith("%") else text

    holds, test = low <= value < high, f"from {show(low)} to {show(high)}"
    return Claim(key, where, statement, printed, show(value), holds, test, agents, differs, value)


def error(found: ArrayLike, truth: ArrayLike) -> float:
    """The largest gap between two series, relative to the largest size of `truth`."""
    return float(np.max(np.abs(np.subtract(found, truth))) / np.max(np.abs(truth)))


def equation(
    key: str,
    where: str,
    statement: str,
    printed: ArrayLike,
    truth: ArrayLike,
    *,
    corrected: ArrayLike | None = None,
    tolerance: float = EXACT,
    differs: str = "",
) -> Claim:
    """An equation's values as `printed`, and perhaps as `corrected`, against the model's own."""
    gap = error(printed, truth)
    worst = int(np.argmax(np.abs(np.subtract(printed, truth))))
    theirs, ours = (f"{np.ravel(values)[worst]:.6g}" for values in (printed, truth))
    ours += f"; relative error {gap:.2g}"
    if np.size(truth) > 1 and gap < tolerance:
        theirs, ours = "equal", f"relative error {gap:.2g} over {np.size(truth):,} points"
    elif np.size(truth) > 1:
        theirs += f" at the worst of {np.size(truth):,} points"
    if corrected is not None:
        ours += f", or {error(corrected, truth):.2g} once corrected"
    test = f"relative error below {tolerance:g}"
    return Claim(key, where, statement, theirs, ours, gap < tolerance, test, None, differs, gap)


def rising(values: ArrayLike) -> bool:
    return bool(np.all(np.diff(np.asarray(values)) > 0))


def trend(
    key: str,
    where: str,
    statement: str,
    direction: str,
    values: ArrayLike,
    show: Show = percent,
    *,
    agents: Sampled | None = None,
    differs: str = "",
) -> Claim:
    """That a quantity "rises" or "falls" at each step along the values that `statement` names."""
    found = np.asarray(values, float)
    holds = rising({"rises": 1, "falls": -1}[direction] * found)
    shown, test = listed(found, show), f"{direction} at every step"
    return Claim(key, where, statement, direction, shown, holds, test, agents, differs)


def waves(curve: Floats) -> int:
    """The number of peaks in a solved curve, beyond the solver's error."""
    return count_peaks(curve, 6e-7 * curve.max())


def single_peak(key: str, where: str, statement: str, curves: Iterable[Floats]) -> Claim:
    """That each of some curves has exactly one peak."""
    counts = [waves(curve) for curve in curves]
    holds = set(counts) == {1}
    return Claim(key, where, statement, "1 peak", listed(counts), holds, "one peak in each curve")


def equivalent(
    key: str, where: str, statement: str, *conditions: np.ndarray, differs: str = ""
) -> Claim:
    """That conditions agree at every state. The states must include some on either side."""
    table = np.array(conditions)
    agree, met = int((table == table[0]).all(axis=0).sum()), int(table[-1].sum())
    states = table.shape[1]
    found = f"agree at {agree:,} of {states:,} states ({met:,} where it holds)"
    holds, test = agree == states and 0 < met < states, "no exception, with states on both sides"
    share = agree / states
    return Claim(key, where, statement, "equivalent", found, holds, test, None, differs, share)
