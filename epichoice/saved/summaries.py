"""Finding a folder's summary, and the scenarios in it."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from epichoice.saved.inputs import from_folder
from epichoice.saved.staging import finish_abandoned
from epispec.errors import InputError
from epispec.readers.tables.text import read_text
from epispec.version import FORMAT_VERSION

SUMMARY_FILES = ("summary.json", "validation.json", "papers.json", "fit.json", "calibration.json")


def summary_in(folder: Path) -> Path:
    """The summary of the result in a folder, once any save that was killed is completed."""
    finish_abandoned(folder)
    for name in SUMMARY_FILES:
        if (folder / name).is_file():
            return folder / name
    raise InputError(f"{folder} holds no result: it has none of {', '.join(SUMMARY_FILES)}")


def not_a_summary(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is not a summary as epichoice saves it: {error!r}")


def read_summary(path: Path) -> dict[str, Any]:
    """A saved summary, with absolute paths to its inputs."""
    try:
        summary = json.loads(read_text(path))
        if (version := summary["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format_version {version}, and this epichoice reads up to "
                f"{FORMAT_VERSION}. Upgrade epichoice"
            )
        return from_folder(summary, path.parent)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise not_a_summary(path, error) from None


def scenarios_in(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The keys of the scenarios that a result stands for. A sweep's has no varied values in it."""
    several = summary.get("scenarios")
    if isinstance(several, Mapping):
        return [keys | {"name": name} for name, keys in several.items()]
    if several:
        return [each["scenario"] for each in several]
    if summary.get("command") == "sweep" and "base_scenario" in summary:
        return [summary["base_scenario"]]
    return [summary["scenario"]] if "scenario" in summary else []


def numbered_files(count: int) -> list[str]:
    """The names under which so many scenarios are saved."""
    return ["scenario.toml"] if count == 1 else [f"scenario-{n + 1}.toml" for n in range(count)]
