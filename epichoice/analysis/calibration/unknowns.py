"""The keys that are left free. The search sees each as a place from 0 to 1 between its bounds."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from epispec.errors import InputError, suggestion
from epispec.scenario import Scenario, change
from epispec.sections.dates import day_number
from epispec.sections.fields import NOT_NEGATIVE, Range, checked, is_list
from epispec.wording import option

Free = Mapping[str, Sequence[Any] | str] | Iterable[str] | str
"""Bounds by key, as ``(low, high)`` or ``(low, high, "log")``, or texts ``KEY=LOW:HIGH[:log]``."""

_SHARE = Range(0, 1, open_low=True)
REPORTING = {
    "cases": {"reporting": (1.0, _SHARE), "delay": (0.0, NOT_NEGATIVE)},
    "deaths": {"death_reporting": (1.0, _SHARE), "death_delay": (0.0, NOT_NEGATIVE)},
}
"""By series: the share that is reported and the mean delay, each with its default and range."""
REPORTING_KEYS = {key: own for keys in REPORTING.values() for key, own in keys.items()}
_EXAMPLE = "as in disease.r0=1:5, or disease.initial_infected=1e-7:1e-3:log"


@dataclass(frozen=True)
class Unknown:
    key: str
    low: float
    high: float
    log: bool

    @property
    def text(self) -> str:
        """As the command line takes it."""
        linear = f"{self.key}={self.low!r}:{self.high!r}"
        return f"{linear}:log" if self.log else linear

    def value(self, place: float) -> float:
        """The value at a place, which is exactly the bound at 0 and 1."""
        if not 0 < place < 1:
            return self.low if place <= 0 else self.high
        if self.log:
            return float(self.low * (self.high / self.low) ** place)
        return float(self.low + (self.high - self.low) * place)

    def place(self, value: float) -> float:
        """The inverse of `value`."""
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


def read_unknowns(free: Free | None, scenario: Scenario) -> list[Unknown]:
    """Refuse a key or a bound that the scenario cannot take."""
    if isinstance(free, Mapping):
        given = list(free.items())
    else:
        texts = [free] if isinstance(free, str) else free or ()
        given = [str(text).partition("=")[::2] for text in texts]
    if not given:
        raise InputError(f"Name at least one key to fit with {option('free')}, {_EXAMPLE}.")
    found = [_unknown(str(key).strip(), bounds, scenario) for key, bounds in given]
    for n, unknown in enumerate(found):
        if unknown.key in (earlier.key for earlier in found[:n]):
            raise InputError(f"The free key {unknown.key} is given twice.")
        _check_key(unknown, scenario)
    if {"disease.r0", "disease.transmission_rate"} <= {unknown.key for unknown in found}:
        raise InputError("disease.r0 sets disease.transmission_rate, so only one can be free.")
    return found


def _unknown(key: str, bounds: Any, scenario: Scenario) -> Unknown:
    parts = [part.strip() for part in bounds.split(":")] if isinstance(bounds, str) else bounds
    if not (key and is_list(parts) and len(parts) >= 2 and list(parts[2:]) in ([], ["log"])):
        raise InputError(f"The free key {key!r} needs a lower and an upper bound, {_EXAMPLE}.")
    allowed = REPORTING_KEYS[key][1] if key in REPORTING_KEYS else Range()
    low, high = (
        checked(f"The {side} bound of {key}", _as_day(bound, scenario), allowed)
        for side, bound in zip(("lower", "upper"), parts, strict=False)
    )
    if not low < high:
        raise InputError(f"The lower bound of {key}, {low:g}, must be below its upper, {high:g}.")
    if len(parts) > 2 and low <= 0:
        raise InputError(f"The lower bound of {key} must be above 0 for a log scale.")
    return Unknown(key, float(low), float(high), len(parts) > 2)


def _as_day(bound: Any, scenario: Scenario) -> Any:
    """A bound that is a date becomes its day."""
    try:
        return day_number(bound, scenario.start_date)
    except ValueError:
        return bound


def _check_key(unknown: Unknown, scenario: Scenario) -> None:
    key, (section, _, name) = unknown.key, unknown.key.partition(".")
    if key in REPORTING_KEYS:
        return
    if section in ("days", "simulation"):
        raise InputError(f"{key} cannot be fitted, since it is no part of the epidemic.")
    if not name and (hint := suggestion(key, REPORTING_KEYS)):
        raise InputError(f"The free key {key} is not known.{hint}")
    if section in ("parameters", "signals"):
        known = getattr(scenario, section)
        if name.partition(".")[0] not in known:
            raise InputError(f"The free key {key} is not in the scenario.{suggestion(name, known)}")
    for what, place in (
        ("between its bounds", 1 / math.e),  # an irrational place finds out a key of whole numbers
        ("at its lower bound", 0),
        ("at its upper bound", 1),
    ):
        try:
            change(scenario, {key: unknown.value(place)})
        except InputError as error:
            raise InputError(f"The free key {key} cannot be set {what}. {error}") from None


def known_reporting(
    given: Mapping[str, Any], unknowns: Sequence[Unknown], fitted: Collection[str]
) -> dict[str, float]:
    """The shares and delays that are not free, for the series that are `fitted`."""
    free, found = {unknown.key for unknown in unknowns}, {}
    for series, keys in REPORTING.items():
        for key, (default, allowed) in keys.items():
            stated = given[key] is not None
            if stated and key in free:
                raise InputError(f"{key} is given a value and is also free. Choose one of the two.")
            if series not in fitted and (stated or key in free):
                raise InputError(f"{key} is for {series}, and no {series} are fitted.")
            if series in fitted and key not in free:
                found[key] = checked(key, given[key], allowed) if stated else default
    return found
