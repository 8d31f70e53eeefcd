"""Scenarios from TOML files and dictionaries."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from epispec.errors import InputError
from epispec.readers.tables.text import ON_BACKSLASHES, read_text
from epispec.scenario.keys import Overrides
from epispec.scenario.schema import Scenario, checked

_SIZE_LIMIT = 16 * 2**20


def read_scenario(path: Path, overrides: Overrides = ()) -> Scenario:
    """Read a scenario file. Paths in it are relative to the file."""
    text = read_text(path, limit=_SIZE_LIMIT)
    try:
        data = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}{_advice(text, error)}") from None
    except ValueError:
        raise too_many_digits(path, text) from None
    data.setdefault("name", path.stem)
    return build_scenario(data, overrides, folder=path.parent)


def _advice(text: str, error: Exception) -> str:
    """What to do if the fault is in a line that has a backslash between double quotes."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    return f". {ON_BACKSLASHES}" if re.search(r'"[^"]*\\', line) else ""


def too_many_digits(path: Path, text: str) -> InputError:
    """The error for a file with a whole number that is longer than Python will read."""
    longest = max(re.finditer(r"[0-9][0-9_]*", text), key=lambda digits: len(digits[0]))
    line = text.count("\n", 0, longest.start()) + 1
    return InputError(f"{path}, line {line}: a number of {len(longest[0]):,} digits is too large.")


def build_scenario(
    data: Mapping[str, Any], overrides: Overrides = (), *, folder: Path = Path()
) -> Scenario:
    """Check a scenario given as nested dictionaries. Paths in `overrides` are relative to here."""
    return checked(Scenario, data, overrides, folder)


def with_policies(scenario: Scenario, policies: Iterable[Mapping[str, Any]]) -> Scenario:
    """The scenario with more policies, which act on top of its own."""
    return scenario.changed({"policies": [*scenario.to_dict()["policies"], *policies]})
