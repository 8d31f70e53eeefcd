"""Reading a saved result back."""

import json
from pathlib import Path

from epichoice.imports import COMMANDS, import_part
from epichoice.results import folders
from epichoice.results.result import Result
from epispec.errors import InputError
from epispec.readers.tables.text import read_text
from epispec.version import FORMAT_VERSION


def _result_class(command: str) -> type[Result]:
    """The subclass of `Result` in a command's `result.py`. `solve` shares that of `run`."""
    name = {"solve": "run", "policy-for": "policy_for"}.get(command, command)
    if name not in COMMANDS:
        raise KeyError(command)
    module = import_part(f"epichoice.commands.{name}.result")
    return next(kind for kind in Result.__subclasses__() if kind.__module__ == module.__name__)


def load_result(folder: folders.Folder) -> Result:
    """Read back a result that any command saved."""
    path = Path(folder)
    found = [path / name for name in folders.SUMMARY_FILES if (path / name).is_file()]
    if not found:
        wanted = ", ".join(folders.SUMMARY_FILES)
        raise InputError(f"{path} holds no result: it has none of {wanted}")
    try:
        summary = json.loads(read_text(found[0]))
        version = summary["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{found[0]} has format_version {version}, and this epichoice reads up to "
                f"{FORMAT_VERSION}. Upgrade epichoice"
            )
        kind = _result_class(summary["command"])
        layout = {key: (v["rows"], dict(v["columns"])) for key, v in summary.pop("tables").items()}
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, ModuleNotFoundError) as error:
        raise InputError(f"{found[0]} is not a summary as epichoice saves it: {error!r}") from None
    summary.pop("files", None)
    tables = {}
    for key, (rows, kinds) in layout.items():
        tables[key] = folders.read_csv(path / f"{Path(key).name}.csv", kinds)
        if (count := len(tables[key])) != rows:
            raise InputError(f"{path / key}.csv has {count:,} rows, but {rows:,} were saved")
    result = kind(summary, tables)
    result.folder = path
    return result
