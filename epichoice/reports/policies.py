"""A scenario's policies and vaccination campaigns, each as a sentence."""

import math
from collections.abc import Callable, Sequence

from epichoice.reports.phrases import listed
from epispec.sections.disease import Period, Policy

Setter = Callable[[str], str]
"""It gives a user's formula in the form in which a sentence is to hold it."""


def _names(noun: str, names: Sequence[str]) -> str:
    return f"the {noun}{'s' if len(names) > 1 else ''} {listed(names)}"


def days_in_words(period: Period) -> str:
    """Such as ``from day 20 until day 70``."""
    start = f"from day {period.start:g}"
    return f"{start} onwards" if math.isinf(period.stop) else f"{start} until day {period.stop:g}"


def aim_in_words(period: Period, formula: Setter = str) -> str:
    """Whom it is aimed at, with a space in front. It is empty if that is everybody."""
    types = getattr(period, "types", None)
    words = f" for {_names('type', types)}" if types else ""
    if period.who:
        words += f"{',' if types else ''} for those with {formula(str(period.who))}"
    return words


def _effects(policy: Policy) -> str:
    effects = []
    if policy.exposure_cap is not None:
        where = f" in {_names('stage', policy.stages)}" if policy.stages else ""
        effects.append(f"caps exposure at {policy.exposure_cap:g}{where}")
    if policy.transmission_factor is not None:
        where = f" in {_names('layer', policy.layers)}" if policy.layers else ""
        effects.append(f"multiplies transmission{where} by {policy.transmission_factor:g}")
    if policy.cost_factor is not None:
        effects.append(f"multiplies the cost of distancing by {policy.cost_factor:g}")
    return listed(effects)


def _trigger(policy: Policy, when: str, formula: Setter) -> str:
    words = f"It starts when {formula(when)}"
    if policy.until:
        words += f", and ends when {formula(str(policy.until))}"
    elif policy.for_days:
        words += f", and lasts {policy.for_days:g} days each time"
    if policy.start > 0 or policy.end is not None:
        return f"{words}. It can be in force only {days_in_words(policy)}."
    return f"{words}."


def policy_in_words(policy: Policy, formula: Setter = str) -> str:
    """What a policy does, to whom and when."""
    subject = f"The policy “{policy.name}”" if policy.name else "A policy"
    words = f"{subject} {_effects(policy)}{aim_in_words(policy, formula)}"
    if policy.when:
        words += f". {_trigger(policy, str(policy.when), formula)}"
    else:
        words += f" {days_in_words(policy)}."
    if policy.known_from:
        words += f" It is announced on day {policy.known_from:g}."
    return words
