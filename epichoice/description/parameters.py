"""The table of a scenario's parameters, each under its dotted key."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from epispec.scenario import Scenario
from epispec.scenario.keys import file_keys

MOST_POLICIES = 20
"""More than these would fill pages, so they are only counted."""
_NOT_LISTED = ("name", "description", "simulation", "transitions", "signals")
"""The equations show the last two, and the others are no part of the model."""


def parameters(scenario: Scenario, equations: str) -> list[list[str]]:
    """Those that were given, or that the equations read. Files are shown by their names."""
    written: dict[str, Any] = scenario.model_dump(
        mode="json", by_alias=True, exclude_none=True, exclude_defaults=True
    )
    defaults = {k: v for k, v in scenario.to_dict()["behaviour"].items() if k in equations}
    written["behaviour"] = written.get("behaviour", {}) | defaults
    written = {"model": scenario.model, "days": scenario.days, **written}
    written["stages"] = [stage for stage in written.get("stages", ()) if len(stage) > 1]
    for table, key in file_keys(written):
        table[key] = Path(table[key]).name
    if len(policies := written.get("policies", ())) > MOST_POLICIES:
        written["policies"] = f"{len(policies):,} policies, which the scenario file lists"
    return list(flattened({k: v for k, v in written.items() if k not in _NOT_LISTED}))


def _by_name(entries: list[Any]) -> Iterator[tuple[Any, Any]]:
    """Each entry of a list under its name, or its position if it has no name or nothing else."""
    for n, entry in enumerate(entries):
        named = isinstance(entry, dict) and "name" in entry and len(entry) > 1
        yield (entry["name"], {k: entry[k] for k in entry if k != "name"}) if named else (n, entry)


def flattened(keys: Any, path: str = "") -> Iterator[list[str]]:
    """Each key's dotted name and its value."""
    has_tables = isinstance(keys, list) and any(isinstance(each, dict) for each in keys)
    if isinstance(keys, dict) or has_tables:
        entries = _by_name(keys) if has_tables else keys.items()
        for key, value in entries:
            yield from flattened(value, f"{path}.{key}".lstrip("."))
    elif isinstance(keys, float):
        yield [path, f"{keys:.6g}"]
    elif keys != []:
        yield [path, keys if isinstance(keys, str) else json.dumps(keys, ensure_ascii=False)]
