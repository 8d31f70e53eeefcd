"""Finding a scenario: bundled, in a file, in an earlier result, or already in hand."""

import fnmatch
import json
import os
import tomllib
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, overload

from epichoice.saved.inputs import LARGEST_COPY, check_inputs
from epichoice.saved.repeating import given_from_python
from epichoice.saved.summaries import read_summary, scenarios_in, summary_in
from epispec.errors import InputError, suggestion
from epispec.readers.tables.text import read_text
from epispec.scenario import Overrides, Scenario, build_scenario, change
from epispec.scenario.keys import with_keywords
from epispec.scenario.loading import read_scenario, too_many_digits

Source = str | os.PathLike[str] | Scenario | Mapping[str, Any]
"""A bundled scenario's name, a file, a result's folder, a `Scenario`, or nested dictionaries."""

SUITE = (
    "fatigue",
    "forward-eased-and-lifted",
    "young-old",
    "varied-costs",
    "network-global",
    "network-local",
    "activity-young-old",
    "activity-forward",
    "vigilance-stages",
    "nash-interior",
    "hospitals-by-age",
    "households",
    "triggered-lockdown",
)
"""The bundled scenarios that `validate` runs, as they stand, when it is given none."""

_THEMES = {
    "To start with": ["two-waves", "sir", "baseline"],
    "Fatigue, foresight and the cost of distancing": ["fatigue", "forward", "log-cost"],
    "Lockdowns and other policies": ["*lifted", "holidays", "*lockdown*"],
    "Published models with a planner": ["farboodi-*", "alvarez-*", "acemoglu-*"],
    "People who differ, and networks": [
        *("young-old", "varied-costs", "sociable", "network-*"),
        *("hubs-know-their-degree", "neighbours-ahead", "households"),
    ],
    "Networks that change": ["turnover", "dropping-links", "rewiring"],
    "Choosing activity, after Dasaratha (2024)": ["activity", "activity-*"],
    "Paying for precautions, after Engle et al. (2021)": ["vigilance", "vigilance-*"],
    "Waiting for a vaccine, after McAdams (2020)": ["nash-*"],
    "Diseases and behaviour that the scenario declares": [
        *("waning", "awareness-of-deaths", "seasons-and-variant", "vaccine-imitation"),
        *("word-of-mouth", "hospitals-by-age"),
    ],
}
"""The bundled scenarios' names, or patterns for them, by theme."""


@cache
def _bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parent / "bundled").glob("*.toml"))}


def _unknown(name: str, what: str) -> InputError:
    hint = suggestion(name, _bundled()) or " `epichoice scenarios` lists the bundled ones."
    return InputError(f"{name!r} is {what}.{hint}")


@overload
def scenarios() -> dict[str, str]: ...
@overload
def scenarios(name: str) -> str: ...
def scenarios(name: str | None = None) -> dict[str, str] | str:
    """The bundled scenarios' descriptions by name, or with `name`, that scenario's TOML."""
    if name is None:
        return {key: tomllib.loads(scenarios(key))["description"] for key in _bundled()}
    if name not in _bundled():
        raise _unknown(name, "not a bundled scenario")
    return _bundled()[name].read_text(encoding="utf-8")


def by_theme() -> dict[str, dict[str, str]]:
    """The bundled scenarios' descriptions, by theme and name."""
    described = scenarios()
    return {
        theme: {
            name: described[name] for each in patterns for name in fnmatch.filter(described, each)
        }
        for theme, patterns in _THEMES.items()
    }


def load(scenario: Source, set: Overrides | None = None, **keywords: Any) -> Scenario:
    """Read and check a scenario.

    Args:
        scenario: A bundled scenario's name, a file, a result's folder, a `Scenario` or a
            dictionary.
        set: New values by dotted key, as in ``{"behaviour.fatigue_rate": 0.1}``.
        keywords: A short way to set `days`, `start_date`, `name`, `description`, `model`,
            `agents`, `runs`, `seed`, `engine` or `trait_classes`.
    """
    return load_one(scenario, with_keywords(set, keywords))


def load_one(source: Source, overrides: Overrides, given: Collection[str] = ()) -> Scenario:
    """`given` says which of a rule, a network and a person come with it from Python."""
    found = load_all(source, overrides, given)
    if len(found) != 1:
        advice = " Name one of its files, such as scenario-1.toml." if found else ""
        raise InputError(
            f"{source} holds {len(found) or 'no'} scenarios, and one is needed.{advice}"
        )
    return found[0]


def load_all(source: Source, overrides: Overrides, given: Collection[str] = ()) -> list[Scenario]:
    """One scenario, or all of those in a saved result."""
    if isinstance(source, Scenario):
        return [change(source, overrides)]
    if isinstance(source, Mapping):
        return [build_scenario(source, overrides)]
    path = _path_of(source)
    if path.is_dir():
        return _of_result(summary_in(path), overrides, given)
    if path.suffix.lower() != ".json":
        return [_checked_beside_result(read_scenario(path, overrides), path)]
    data = _read_json(path)
    if "command" in data:
        return _of_result(path, overrides, given)
    return [build_scenario(data.get("scenario", data), overrides, folder=path.parent)]


def _path_of(source: Any) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"scenario = {source!r}: must be a name, a file, a folder or a Scenario")
    if not os.path.isfile(source) and str(source) in _bundled():  # noqa: PTH113 (never raises)
        return _bundled()[str(source)]
    if not os.path.exists(source):  # noqa: PTH110
        raise _unknown(str(source), "neither a file nor a bundled scenario")
    return Path(source)


def _read_json(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        data = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    except ValueError:
        raise too_many_digits(path, text) from None
    if not isinstance(data, dict) or not isinstance(data.get("scenario", data), dict):
        raise InputError(f"{path} holds no scenario")
    return data


def _of_result(path: Path, overrides: Overrides, given: Collection[str]) -> list[Scenario]:
    summary = read_summary(path)
    if lacking := [key for key in given_from_python(summary) if key not in given]:
        raise InputError(
            f"{path} was made with a {' and '.join(lacking)} given from Python, which it does not "
            "hold. Rerun it from Python, and give that again."
        )
    found = [build_scenario(keys, overrides, folder=path.parent) for keys in scenarios_in(summary)]
    check_inputs(summary, [each.to_dict() for each in found if summary.get("inputs")])
    return found


def _checked_beside_result(scenario: Scenario, path: Path) -> Scenario:
    """A file that was too large to copy lies outside its folder, so it may have changed unseen."""
    large: dict[str, Any] = {}
    with suppress(InputError):  # most scenario files are in no result
        summary = read_summary(summary_in(path.parent))
        listed = summary.get("inputs", ()) if path.name in summary.get("files", ()) else ()
        large = {"inputs": [entry for entry in listed if entry["bytes"] > LARGEST_COPY]}
    check_inputs(large, [scenario.to_dict()] if large.get("inputs") else [])
    return scenario
