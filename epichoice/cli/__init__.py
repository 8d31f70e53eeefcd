"""The command line. Its modules import the product inside each command, so `--help` is quick."""

import importlib
import os
import pkgutil
import sys

from epichoice.cli.common import BAD_INPUT, FAILED, app, complain
from epispec.errors import InputError, SolverError


def main() -> None:
    """Run a command. Exit status: 0 done, 1 a check failed, 2 bad input, 3 inconclusive."""
    for name in ("simulate", *(module.name for module in pkgutil.iter_modules(__path__))):
        importlib.import_module(f"{__name__}.{name}")
    try:
        app(prog_name="epichoice")
    except (InputError, SolverError) as error:
        complain("Error", str(error))
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
    except MemoryError:
        complain("Error", "Out of memory. Use fewer agents, runs, days or workers.")
        sys.exit(BAD_INPUT)
    except SystemExit as stop:
        if stop.code == 130:  # Ctrl-C. Worker threads may be deep in the compiler: do not wait.
            complain("Stopped", "interrupted")
            sys.stdout.flush()
            os._exit(130)
        raise
