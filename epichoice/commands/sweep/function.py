"""`sweep`: checking a grid, running the points that are left, and saving the result."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, Unpack

from epichoice.analysis.sweep.grid import Start, Vary, grid_axes, varied_pairs
from epichoice.analysis.sweep.points import AGENTS, ODE, Record
from epichoice.analysis.sweep.sample import sampled_axes
from epichoice.analysis.sweep.study import SOURCES, Study, plan_sweep
from epichoice.catalogue import Source
from epichoice.commands.options import RunOptions, refuse_without_agents, with_options
from epichoice.commands.request import Request
from epichoice.commands.sweep.result import SweepResult
from epichoice.commands.sweep.sample_result import SampleResult
from epichoice.results.folders import Folder
from epichoice.results.journal import Journal, check_folder, is_finished
from epichoice.results.loading import load_result
from epichoice.results.result import Output
from epispec.errors import InputError
from epispec.scenario.keys import with_keywords
from epispec.wording import option

_AGENT_KEYS = {f"simulation.{key}" for key in ("agents", "runs", "seed", "engine")}


@with_options
def sweep(
    scenario: Source,
    vary: Vary | None = None,
    *,
    sample: int | str | None = None,
    source: str | None = None,
    resume: bool = False,
    **options: Unpack[RunOptions],
) -> SweepResult:
    """Run a scenario at every point of a grid, or of a sample from ranges.

    Args:
        vary: Values by key, such as ``{"disease.r0": [1.5, 2, 3], "days": "100:400:4"}``, or texts
            of the form ``KEY=A:B:N``.
        sample: The number of points to spread over ranges, in place of a grid. Each key of `vary`
            then has its two ends, as ``(1.5, 3)``, ``(0.01, 1, "log")`` or ``"1.5:3"``.
        source: `ode`, `agents` or `both`. By default the ODE alone, or both if `agents`, `runs`,
            `engine` or `person` is given, or if a key that only the agents use is varied.
        resume: Complete this same sweep in `out`, where finished points are kept as it goes.
    """
    request, overwrite = Request(options), options.get("overwrite", False)
    output = Output.of({**options, "overwrite": True})  # the journal decides what may be replaced
    folder = _checked_folder(output.folder, overwrite, resume)
    study = _planned(request, scenario, vary, sample, source)
    if folder is not None and resume and is_finished(folder, study.identity):
        saved = load_result(folder)
        assert isinstance(saved, SweepResult)
        saved.summary["resumed_points"] = len(study.points)
        return output.save(saved) if output.parquet else saved
    with request.connect() as workers:
        if folder is None:
            return _result(request, study, study.run(workers, {}, keep=None), resumed=0)
        with closing(Journal(folder, study.identity, overwrite, resume)) as journal:
            done = {n: record for n, record in journal.records.items() if not record["error"]}
            records = study.run(workers, done, keep=journal.add)
            result = _result(request, study, records, resumed=len(done))
            result.save(folder, overwrite=journal.replaces, parquet=output.parquet)
            if not study.can_be_retried(records):  # otherwise `resume` needs the journal
                journal.remove()
    return result


def _planned(
    request: Request,
    scenario: Source,
    vary: Vary | None,
    sample: int | str | None,
    source: str | None,
) -> Study:
    pairs = varied_pairs(vary)
    keys = [key for key, _ in pairs]
    flags = {key: request.options.get(key) for key in request.simulation}
    source = _source(source, keys, flags | {"person": request.person})
    if "simulation.engine" not in keys:
        flags = request.simulation  # in which a `person` has chosen the Mesa engine
    start = Start(scenario, with_keywords(request.options.get("set"), flags), request.own_code)
    axes = grid_axes(pairs) if sample is None else sampled_axes(pairs, sample, start)
    return plan_sweep(
        start, axes, source, rule=request.rule, network=request.network, person=request.person
    )


def _result(request: Request, study: Study, records: Sequence[Record], resumed: int) -> SweepResult:
    summary = {
        "command": "sweep",
        **request.provenance(study.first_system()),
        **study.summary(records, resumed),
    }
    if study.source != AGENTS:
        summary["warnings"] += request.person_warnings()
    kind = SampleResult if "sample" in summary else SweepResult
    return kind(summary, study.tables(records))


def _checked_folder(out: Folder | None, overwrite: bool, resume: bool) -> Path | None:
    if resume and overwrite:
        raise InputError(
            f"{option('resume', True)} conflicts with {option('overwrite', True)}: give one of them"
        )
    if resume and out is None:
        raise InputError(
            f"{option('resume', True)} needs {option('out')}, the folder of the unfinished sweep"
        )
    if out is not None:
        check_folder(Path(out), overwrite, resume)
    return None if out is None else Path(out)


def _source(source: str | None, keys: Sequence[str], flags: Mapping[str, Any]) -> str:
    """What to run. Whatever only the agents could honour is refused without them."""
    asked = [f"Varying {key}" for key in keys if key in _AGENT_KEYS]
    asked += [name for name, value in flags.items() if value is not None]
    if source is None:
        source = ODE if asked in ([], ["seed"]) else "both"
    if source not in SOURCES:
        raise InputError(f"source = {source!r}: must be ode, agents or both")
    if source == ODE:
        refuse_without_agents(asked, "a sweep of the ODE")
    return source
