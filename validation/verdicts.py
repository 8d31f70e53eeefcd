"""The outcome of one check, and of a report."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from epispec.wording import option

PASS, FAIL, INCONCLUSIVE, NOT_APPLICABLE = "pass", "fail", "inconclusive", "not applicable"

FALSE_ALARM_RATE = 0.01
"""The chance that a report on correct agents fails. It is shared evenly between the checks."""


NAMES = ("rate", "bias", "noise", "engines", "replanning")


@dataclass(frozen=True)
class Check:
    """One check on one scenario."""

    name: str
    verdict: str
    finding: str
    """What was found, or why the check does not apply, in a sentence."""
    threshold: Mapping[str, Any] | None = None
    figures: Mapping[str, Any] = field(default_factory=dict)
    table: pd.DataFrame | None = None
    """The data behind its plot."""


def not_applicable(name: str, reason: str) -> Check:
    return Check(name, NOT_APPLICABLE, reason)


def verdict_of(fails: bool, has_power: bool) -> str:
    """A check that does not fail is a pass only if it had the power to see an error."""
    if fails:
        return FAIL
    return PASS if has_power else INCONCLUSIVE


def overall(checks: Iterable[tuple[str, str]]) -> str:
    """The verdict on checks given as (name, verdict). Without a test of bias there is no pass."""
    found = set(checks)
    verdicts = {verdict for _, verdict in found}
    if FAIL in verdicts:
        return FAIL
    return INCONCLUSIVE if INCONCLUSIVE in verdicts or ("bias", NOT_APPLICABLE) in found else PASS


def more_time() -> str:
    return f"Allow more time with {option('budget')}."
