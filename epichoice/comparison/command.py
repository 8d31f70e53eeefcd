"""The function `compare`."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from abm.ensemble import prepare, run_ensemble
from abm.parallel import connect
from abm.statistics import interval_warnings, small_number_warnings
from epichoice.catalogue import Source, load
from epichoice.comparison import measures, welfare
from epichoice.comparison.result import ComparisonResult
from epichoice.comparison.settings import align, distinct_names
from epichoice.results import Folder, check_out
from epichoice.simulation import solved
from epichoice.steering.wishes import checked
from epispec.errors import InputError
from epispec.fields import Range
from epispec.loading import Overrides, parse_overrides


@contextmanager
def _blaming(scenario: str) -> Iterator[None]:
    """Say which scenario an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In {scenario}: {error}") from None


def compare(
    *scenarios: Source | Sequence[Source],
    set: Overrides | None = None,
    discount_rate: float | str | None = None,
    agents: int | str | None = None,
    runs: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
    parquet: bool = False,
) -> ComparisonResult:
    """Run scenarios on paired seeds, and measure how each differs from the first.

    Args:
        scenarios: Two or more, or one list of them.
        set: Keys to override in every scenario.
        discount_rate: Per day, for the losses alone: it changes nobody's behaviour. By default it
            is that of the first scenario whose people look ahead, or else 5% a year.

    The other arguments are those of `run`.
    """
    check_out(out, overwrite, parquet)
    sources: list[Any] = [
        s for each in scenarios for s in (each if isinstance(each, list | tuple) else [each])
    ]
    if len(sources) < 2:
        raise InputError(f"compare needs at least two scenarios, and was given {len(sources)}")
    overrides, loaded = parse_overrides(set or ()), []
    for n, source in enumerate(sources, start=1):
        with _blaming(f"scenario {n}"):
            loaded.append(
                load(source, overrides, agents=agents, runs=runs, seed=seed, engine=engine)
            )
    systems, notes = align(dict(zip(distinct_names(loaded), loaded, strict=True)))
    rate, origin, doubts = welfare.default_rate(systems)
    if discount_rate is not None:
        rate, origin, doubts = checked("discount_rate", discount_rate, Range(0, 1)), "as given", []
    subsidised = any(map(welfare.subsidised, systems.values()))
    losses = [name for name in welfare.LOSSES if subsidised or name != "unsubsidised_loss"]
    shared = next(iter(systems.values())).scenario
    jobs, measured = {}, {}
    with connect(workers, executor, scheduler) as pool:
        for name, system in systems.items():
            with _blaming(name):
                solution = solved(system)
                jobs[name] = prepare(solution, pool), solution
        for name, (job, solution) in jobs.items():
            found = run_ensemble(job, shared.simulation.runs, pool, label=name)
            measured[name] = measures.measure(job, solution, found, rate, losses)
    table = measures.comparison_table(measured)
    solutions = {name: solution for name, (_, solution) in jobs.items()}
    warnings = notes + doubts + welfare.cautions(solutions, rate) + _not_finite(table)
    for name, (job, solution) in jobs.items():
        own = solution.warnings() + small_number_warnings(solution, job.agents)
        own += interval_warnings(job, shared.simulation.runs)
        warnings += [f"{name}: {text}" for text in own]
    if shared.simulation.runs == 1:
        warnings.append("One run gives no interval for a mean: raise --runs.")
    summary = {
        "command": "compare",
        "scenarios": {name: system.scenario.to_dict() for name, system in systems.items()},
        "days": shared.days,
        "agents": shared.simulation.model_dump(exclude={"trait_classes"}),
        "discount_rate": rate,
        "discount_rate_source": origin,
        "warnings": warnings,
    }
    tables = {
        "comparison": table,
        "pairs": measures.pairs_table(measured),
        "curves": measures.curves_table(measured),
    }
    return ComparisonResult(summary, tables).saved_to(out, overwrite, parquet)


def _not_finite(table: pd.DataFrame) -> list[str]:
    """Say why losses are missing or infinite."""
    bad = table[~np.isfinite(table[["mean", "meanfield"]]).all(axis=1)]
    unbounded = bad["scenario"][bad["measure"] == "total_loss"].unique()
    return [
        f"{name}: the loss is not finite, as when an exposure cap asks for what no finite effort "
        "gives. It is shown as it is, with no interval."
        for name in unbounded
    ]
