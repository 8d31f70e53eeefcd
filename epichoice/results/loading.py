"""Reading a saved result back."""

import json
from pathlib import Path

from epichoice.imports import import_part
from epichoice.results import folders
from epichoice.results.result import Folder, Result
from epispec.errors import InputError
from epispec.readers.tables.text import read_text
from epispec.version import FORMAT_VERSION

_KINDS = {
    "run": "run.result:EpidemicResult",
    "solve": "run.result:EpidemicResult",
    "validate": "validate.result:ValidationResult",
    "papers": "papers.result:PapersResult",
    "compare": "compare.result:ComparisonResult",
    "policy-for": "policy_for.result:PolicyResult",
    "sweep": "sweep.result:SweepResult",
    "fit": "fit.result:FitResult",
}
"""The class of each command's result."""


def load_result(folder: Folder) -> Result:
    """Read back a result that any command saved."""
    path = Path(folder)
    found = [path / name for name in folders.SUMMARY_FILES if (path / name).is_file()]
    if not found:
        raise InputError(
            f"{path} holds no result: it has none of {', '.join(folders.SUMMARY_FILES)}"
        )
    try:
        summary = json.loads(read_text(found[0]))
        version = summary["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{found[0]} has format_version {version}, and this epichoice reads up to "
                f"{FORMAT_VERSION}. Upgrade epichoice"
            )
        module, _, name = _KINDS[summary["command"]].partition(":")
        layout = {key: (v["rows"], dict(v["columns"])) for key, v in summary.pop("tables").items()}
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{found[0]} is not a summary as epichoice saves it: {error!r}") from None
    summary.pop("files", None)
    tables = {}
    for key, (rows, kinds) in layout.items():
        tables[key] = folders.read_csv(path / f"{Path(key).name}.csv", kinds)
        if len(tables[key]) != rows:
            raise InputError(
                f"{path / key}.csv has {len(tables[key]):,} rows, but {rows:,} were saved"
            )
    result: Result = getattr(import_part(f"epichoice.commands.{module}"), name)(summary, tables)
    result.folder = path
    return result
