"""Reading a saved result back."""

from collections.abc import Collection
from pathlib import Path

from epichoice.imports import COMMANDS, import_part
from epichoice.results import folders
from epichoice.results.result import Result
from epichoice.saved.summaries import not_a_summary, read_summary, summary_in
from epispec.errors import InputError

_FURTHER_RESULTS = {("optimise", "values"): "values_result", ("sweep", "sample"): "sample_result"}
"""By command and a key that its summary may have: the module of another kind of result."""


def result_class(command: str, keys: Collection[str] = ()) -> type[Result]:
    """The class of a command's result, given the `keys` of its summary.

    It is usually that in the command's `result.py`. `solve` shares that of `run`.
    """
    name = {"solve": "run", "policy-for": "policy_for"}.get(command, command)
    if name not in COMMANDS:
        raise KeyError(command)
    further = (file for (own, key), file in _FURTHER_RESULTS.items() if own == name and key in keys)
    module = import_part(f"epichoice.commands.{name}.{next(further, 'result')}")
    classes = (kind for kind in vars(module).values() if isinstance(kind, type))
    return next(kind for kind in classes if kind.__module__ == module.__name__)


def load_result(folder: folders.Folder) -> Result:
    """Read back a result that any command saved."""
    path = Path(folder)
    file = summary_in(path)
    summary = read_summary(file)
    try:
        kind = result_class(summary["command"], summary)
        layout = {key: (v["rows"], dict(v["columns"])) for key, v in summary.pop("tables").items()}
    except (ValueError, KeyError, TypeError, AttributeError, ModuleNotFoundError) as error:
        raise not_a_summary(file, error) from None
    summary.pop("files", None)
    tables = {}
    for key, (rows, kinds) in layout.items():
        tables[key] = folders.read_csv(path / f"{Path(key).name}.csv", kinds)
        if (count := len(tables[key])) != rows:
            raise InputError(f"{path / key}.csv has {count:,} rows, but {rows:,} were saved")
    result = kind(summary, tables)
    result.folder = path
    return result
