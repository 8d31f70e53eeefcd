"""Phrases that the reports and warnings of several commands share."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from epispec.family import families

_MOST_SPANS = 6
_KEY_WORDS = {
    "days": "number of days",
    "r0": "basic reproduction number",
    "initial_infected": "initial share infected",
    "sd": "standard deviation",
    "degree_sd": "standard deviation of degree",
    "low": "lowest value",
    "high": "highest value",
}
_ENTRIES = {"types": "type", "policies": "policy", "layers": "layer", "vaccination": "campaign"}
_ENTRIES |= {"transitions": "transition", "stages": "stage"}

LOSS_LABELS = {
    "infection_loss": "Loss from infection",
    "distancing_loss": "Loss from distancing",
    "total_loss": "Total loss",
    "unsubsidised_loss": "Total loss at cost factor 1",
}


def counted(count: int, noun: str) -> str:
    """Such as ``1 run`` or ``1,000 runs``."""
    return f"{count:,} {noun}s" if count > 1 else f"{count:,} {noun}"


def listed(words: Sequence[str]) -> str:
    """Such as ``a, b and c``."""
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def key_in_words(key: str) -> str:
    """A scenario's dotted key as the label of an axis, such as ``Infection cost (old)``."""
    *path, last = key.replace("[", ".").replace("]", "").split(".")
    words = _KEY_WORDS.get(last, last.replace("_", " "))
    if last in ("mean", "sd", "median", "low", "high") and len(path) > 1:
        words = f"{words} of {path.pop().replace('_', ' ')}"
    owners = [
        f"{_ENTRIES[a]} {b}" if b.isdecimal() else b for a, b in pairwise(path) if a in _ENTRIES
    ]
    if path[-1:] == ["initial"]:
        words = f"initial share {words}"
    return words[:1].upper() + words[1:] + "".join(f" ({owner})" for owner in owners)


def spans(unmet: Sequence[Mapping[str, Any]]) -> str:
    """Spans of days in words, such as ``days 3 to 9, 12``."""
    ends = [(span["first_day"], span["last_day"]) for span in unmet]
    words = [str(first) if first == last else f"{first} to {last}" for first, last in ends]
    noun = "day" if ends[0][0] == ends[-1][1] else "days"
    text = f"{noun} {', '.join(words[:_MOST_SPANS])}"
    if len(words) > _MOST_SPANS:
        text += f" and {len(words) - _MOST_SPANS} more spans"
    return text


def with_interval(estimate: Mapping[str, Any], show: Callable[[float], str]) -> str:
    """An estimate, followed by its 95% interval if it has one."""
    if estimate["low"] is None:
        return show(estimate["mean"])
    return f"{show(estimate['mean'])} ({show(estimate['low'])} to {show(estimate['high'])})"


def peak_day_text(day: Mapping[str, Any], plateau: bool) -> str:
    """The agents' peak day. On a plateau, the day that happens to be highest means nothing."""
    if plateau:
        return f"plateau from day {day['low']:.0f} to {day['high']:.0f}"
    return with_interval(day, "{:.0f}".format)


def credit(scenario: Mapping[str, Any]) -> str:
    """Whose model a scenario's keys describe."""
    if scenario.get("stages") or "exposure" in scenario.get("behaviour", ()):
        return "as the scenario declares it"
    return f"after {families()[scenario['model']].paper}"


def simulated(agents: Mapping[str, Any]) -> str:
    """A sentence on an ensemble, for a paper."""
    runs = counted(agents["runs"], "run")
    size = f"{agents['agents']:,} agents"
    return f"We simulated {runs} of {size}, from the random seed {agents['seed']}."
