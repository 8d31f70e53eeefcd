"""Finding a scenario: bundled, in a file, in an earlier result, or already in hand."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, overload

from epispec.errors import InputError, suggestion
from epispec.readers.tables.text import read_text
from epispec.scenario import Overrides, Scenario, build_scenario, change
from epispec.scenario.loading import parse_overrides, read_scenario

Source = str | os.PathLike[str] | Scenario | Mapping[str, Any]
"""A bundled scenario's name, a file, a `Scenario`, or its keys as nested dictionaries."""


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


def all_overrides(keys: Overrides | None, simulation: Mapping[str, Any]) -> dict[str, Any]:
    """The `keys` to set, and those values of [simulation] that are not None."""
    given = {f"simulation.{key}": value for key, value in simulation.items() if value is not None}
    return parse_overrides(keys or ()) | given


def load(scenario: Source, set: Overrides | None = None, **simulation: Any) -> Scenario:
    """Read and check a scenario.

    `set` overrides keys, as ``{"behaviour.fatigue_rate": 0.1}`` or as ``KEY=VALUE`` texts.
    Other keywords (`agents`, `runs`, `seed`, `engine`) override the [simulation] section.
    """
    overrides = all_overrides(set, simulation)
    if isinstance(scenario, Scenario):
        return change(scenario, overrides)
    if isinstance(scenario, Mapping):
        return build_scenario(scenario, overrides)
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(f"scenario = {scenario!r}: must be a name, a file or a Scenario")
    path = Path(scenario)
    if not os.path.isfile(path) and str(scenario) in _bundled():  # noqa: PTH113 (never raises)
        path = _bundled()[str(scenario)]
    elif not os.path.exists(path):  # noqa: PTH110
        raise _unknown(str(scenario), "neither a file nor a bundled scenario")
    if path.suffix.lower() == ".json":
        return build_scenario(_from_json(path), overrides, folder=path.parent)
    return read_scenario(path, overrides)


def _from_json(path: Path) -> dict[str, Any]:
    """The scenario in a result's summary, or one written as JSON."""
    try:
        data = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(data, dict) or not isinstance(data.get("scenario", data), dict):
        raise InputError(f"{path} holds no scenario")
    if data.get("from_python"):
        raise InputError(
            f"{path} was made with a {' and '.join(data['from_python'])} given from Python, which "
            "it does not hold. Rerun it from Python"
        )
    return dict(data.get("scenario", data))
