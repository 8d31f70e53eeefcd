"""`model`: a scenario's Mesa model, to step by hand."""

import inspect
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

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
    within `mesa.batch_run` the number of the iteration, so that iterations differ. If that call
    lists seeds in `rng`, each gives its own run 0.
    """
    number = _run_in_batch(options.get("seed")) if run is None else run
    if isinstance(number, bool) or not isinstance(number, int | np.integer) or number < 0:
        raise InputError(f"run = {run!r}: must be a whole number, at least 0")
    request = Request({**options, "engine": "mesa"})
    solution = solved(request.system(request.load(scenario)))
    job = replace(request.job(solution, None, outcomes), prices=False)
    return build_model(job, int(number))


def _run_in_batch(seed: Any) -> int:
    """The iteration of the `mesa.batch_run` that is calling, or 0. Mesa does not pass it on."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__") != "mesa.batchrunner":
        frame = frame.f_back
    if frame is None:
        return 0
    if seed is not None and "rng" in inspect.signature(frame.f_globals["batch_run"]).parameters:
        return 0  # this Mesa gives each iteration its seed, and equal seeds must give equal runs
    if "iteration" not in frame.f_locals:
        warnings.warn(
            "Every iteration of mesa.batch_run gives the same run. For different runs, add "
            '"run": range(N) to its parameters.',
            stacklevel=4,
        )
    return int(frame.f_locals.get("iteration", 0))
