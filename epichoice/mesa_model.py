"""`model`: a scenario's Mesa model, to step by hand."""

import inspect
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

import numpy as np

from abm.ensemble.runs import build_model
from epichoice.analysis.solving import solved
from epichoice.catalogue import Source
from epichoice.commands.options import PersonOptions, with_options
from epichoice.commands.request import Request
from epispec.errors import InputError

if TYPE_CHECKING:
    from abm.model import EpidemicModel


@with_options
def model(
    scenario: Source,
    *,
    outcomes: bool = False,
    run: int | None = None,
    **options: Unpack[PersonOptions],
) -> "EpidemicModel":
    """A scenario's Mesa model on day 0, to step by hand.

    It is run number `run` of the ensemble that `epichoice.run` gives. The default is run 0, or
    within `mesa.batch_run` the number of the iteration, so that iterations differ.
    """
    number = _batch_iteration() if run is None else run
    if isinstance(number, bool) or not isinstance(number, int | np.integer) or number < 0:
        raise InputError(f"run = {run!r}: must be a whole number, at least 0")
    request = Request({**options, "engine": "mesa"})
    solution = solved(request.system(request.load(scenario)))
    job = replace(request.job(solution, None, outcomes), prices=False)
    return build_model(job, int(number))


def _batch_iteration() -> int:
    """The iteration of the `mesa.batch_run` that is calling, or 0. Mesa does not pass it on."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__") != "mesa.batchrunner":
        frame = frame.f_back
    if frame is not None and "iteration" not in frame.f_locals:
        warnings.warn(
            "Every iteration of mesa.batch_run gives the same run. For different runs, add "
            '"run": range(N) to its parameters.',
            stacklevel=4,
        )
    return 0 if frame is None else frame.f_locals.get("iteration", 0)
