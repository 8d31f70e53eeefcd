"""The keys of a calibration that are no part of the scenario: reported shares, and delays."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from epichoice.analysis.free_keys import Unknown
from epispec.errors import InputError
from epispec.sections.fields import NOT_NEGATIVE, Range, checked

_SHARE = Range(0, 1, open_low=True)
REPORTING = {
    "cases": {"reporting": (1.0, _SHARE), "delay": (0.0, NOT_NEGATIVE)},
    "deaths": {"death_reporting": (1.0, _SHARE), "death_delay": (0.0, NOT_NEGATIVE)},
}
"""By series: the share that is reported and the mean delay, each with its default and range."""
REPORTING_KEYS = {key: own for keys in REPORTING.values() for key, own in keys.items()}
REPORTING_RANGES = {key: allowed for key, (_, allowed) in REPORTING_KEYS.items()}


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
