"""Scenarios from TOML files and dictionaries, with overrides and plain error messages."""

import copy
import re
import tomllib
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from epispec.errors import InputError, suggestion
from epispec.readers.tables.row import Row
from epispec.readers.tables.text import read_text
from epispec.scenario.contacts import FILE_KEYS
from epispec.scenario.declared import named_stages
from epispec.scenario.disease import ALTERNATIVES, LEVERS, policy_key
from epispec.scenario.fields import BadKey
from epispec.scenario.schema import Scenario

Overrides = Mapping[str, Any] | Iterable[str] | str
"""New values by dotted key, or texts of the form ``KEY=VALUE``. `None` removes a key."""

_SIZE_LIMIT = 16 * 2**20
_LISTS = ("types", "policies", "stages", "transitions", "layers")
_SHAPES = {
    "tuple_type": "must be a list (a list of tables is written with [[double brackets]])",
    "model_type": "must be a table of keys",
    "dict_type": "must be a table, such as {name = 1}",
    "path_type": "must be a file name in quotes",
    "string_type": "must be text in quotes",
}


def read_scenario(path: Path, overrides: Overrides = ()) -> Scenario:
    """Read a scenario file. Paths in it are relative to the file."""
    try:
        data = tomllib.loads(read_text(path, limit=_SIZE_LIMIT))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    data.setdefault("name", path.stem)
    return build_scenario(data, overrides, folder=path.parent)


def change(scenario: Scenario, overrides: Overrides) -> Scenario:
    """A copy of `scenario` with some keys set anew."""
    if not overrides:
        return scenario
    keys = scenario.as_written()
    for number, policy in enumerate(scenario.policies):
        keys["policies"][number] = Row(keys["policies"][number], policy.origin.place)
    return build_scenario(keys, overrides)


def with_policies(scenario: Scenario, policies: Iterable[Mapping[str, Any]]) -> Scenario:
    """The scenario with more policies, which act on top of its own."""
    return change(scenario, {"policies": [*scenario.to_dict()["policies"], *policies]})


def build_scenario(
    data: Mapping[str, Any], overrides: Overrides = (), *, folder: Path = Path()
) -> Scenario:
    """Check a scenario given as nested dictionaries. Paths in `overrides` are relative to here."""
    tables = copy.deepcopy(dict(data))
    _resolve_files(tables, folder)
    if "stages" in tables:
        tables["stages"] = named_stages(tables["stages"])
    for key, value in parse_overrides(overrides).items():
        _assign(tables, key, copy.deepcopy(value))
    _resolve_files(tables, Path())
    places = _places(tables.get("policies"))
    try:
        scenario = Scenario.model_validate(tables)
    except ValidationError as error:
        raise InputError(_with_place(_message(error), places)) from None
    for number, place in places.items():
        scenario.policies[number].origin.place = place
    return scenario


def parse_overrides(overrides: Overrides) -> dict[str, Any]:
    """Overrides as values by dotted key. A text value is read as TOML where it can be."""
    if isinstance(overrides, Mapping):
        return dict(overrides)
    found = {}
    for text in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not key:
            raise InputError(f"--set {text}: write KEY=VALUE, such as behaviour.fatigue_rate=0.1")
        try:
            found[key] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            found[key] = None if value.lower() == "none" else value
    return found


def _assign(tables: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key. An entry of a list is picked by its name, or its position from 0."""
    *path, last = key.replace("[", ".").replace("]", "").split(".")
    here: Any = tables
    for part in path:
        if isinstance(here, list):
            here = here[_position(here, part, key)]
        else:
            here = here.setdefault(part, [] if part in _LISTS else {})
        if isinstance(here, tuple) or not isinstance(here, dict | list):
            raise InputError(f"Cannot set {key}: {part} holds {here!r}, which has no keys")
    if isinstance(here, list):
        here[_position(here, last, key)] = value
    elif value is None:
        if last not in here:
            raise InputError(f"Cannot remove {key}: it is not set.{suggestion(last, here)}")
        del here[last]
    else:
        for keys in ALTERNATIVES:
            for other in keys if path == ["disease"] and last in keys else ():
                here.pop(other, None)
        here[last] = value


def _position(entries: list[Any], part: str, key: str) -> int:
    names = [str(entry.get("name")) if isinstance(entry, dict) else "" for entry in entries]
    if part in names:
        return names.index(part)
    if part.isdecimal() and int(part) < len(entries):
        return int(part)
    raise InputError(
        f"Cannot set {key}: there is no entry {part!r} in a list of {len(entries)}. Give an "
        f"entry's name, or a position from 0.{suggestion(part, names)}"
    )


def contact_tables(tables: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Those of a scenario's tables that can name files of contacts: [matching] and its layers."""
    matching = tables.get("matching")
    layers = matching.get("layers") if isinstance(matching, dict) else None
    found = [matching, *(layers if isinstance(layers, list | tuple) else ())]
    return [each for each in found if isinstance(each, dict)]


def _resolve_files(tables: dict[str, Any], folder: Path) -> None:
    """Make paths absolute, and replace each policy file by the policies in it."""

    def resolve(name: str | Path) -> Path:
        written = folder / Path(name).expanduser()
        portable = folder / str(name).replace("\\", "/")
        return (written if written.exists() or "\\" not in str(name) else portable).resolve()

    for contacts in contact_tables(tables):
        for key in FILE_KEYS:
            if isinstance(contacts.get(key), str | Path):
                contacts[key] = resolve(contacts[key])
    if not isinstance(tables.get("policies"), list | tuple):
        return
    policies = []
    for policy in tables["policies"]:
        if not (isinstance(policy, dict) and isinstance(policy.get("file"), str | Path)):
            policies.append(policy)
            continue
        from epispec.readers.policies import read_schedule  # pandas is slow to import

        for key in policy.keys() - {"file", "encoding", "sheet"}:
            raise InputError(f"policies.{key} conflicts with policies.file: put it in the file")
        options = policy.get("encoding"), policy.get("sheet")
        policies += read_schedule(resolve(policy["file"]), LEVERS, *options)
    tables["policies"] = policies


def _places(policies: Any) -> dict[int, str]:
    """By position: the file and line of each policy that came from a table."""
    listed = policies if isinstance(policies, list) else ()
    return {number: row.place for number, row in enumerate(listed) if isinstance(row, Row)}


def _with_place(message: str, places: Mapping[int, str]) -> str:
    """Add the file and line to a message that begins with a policy from a table."""
    found = re.match(r"policies\.(\d+)", message)
    if not found:
        return message
    number = int(found[1])
    return policy_key(number, places.get(number, "")) + message[found.end() :]


def _message(error: ValidationError) -> str:
    """The first fault, as one sentence that names the key and the value."""
    first = error.errors()[0]
    path = [str(part) for part in first["loc"] if part != "[key]"]
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return str(cause)
    if isinstance(cause, BadKey):
        return f"{'.'.join([*path, str(cause.key)])} {cause.problem}"
    key = ".".join(path)
    if first["type"] == "missing":
        return f"{key} is missing"
    reason = cause or _SHAPES.get(first["type"]) or first["msg"].replace("Input should", "must")
    given = first["input"]
    shown = str(given) if isinstance(given, date) else repr(given)
    return f"{key} = {shown if len(shown) < 120 else shown[:117] + '...'}: {reason}"
