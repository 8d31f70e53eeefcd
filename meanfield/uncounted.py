"""Moves into infected stages that are not infections, and so are missing from the attack rate."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.system import System
from epispec.system.chooser import Chooser, moves_of
from epispec.system.record import Record
from meanfield.integrate import integrate
from meanfield.limits.networks import limit_of

_NEGLIGIBLE = 0.01
"""Fewer moves than this for each counted infection, such as a variant's first cases, do no harm."""


def _uncounted_ways(system: System) -> np.ndarray:
    """Whether a move from each stage (row) to each other is the uncounted start of a case.

    A stage that people enter only by an infection is left out, since its cases are counted then.
    """
    table = system.stages
    well = table.infected == 0
    entered = system.initial.any(axis=0) | table.routes.other_links.any(axis=0)
    return table.routes.other_links & np.outer(well & entered, ~well)


def _moved(system: System, record: Record) -> Floats:
    """The moves per person from each stage (row) to each other, infections aside."""
    moves, chooser = moves_of(system.stages), Chooser(system, record.forecast)
    spans = [in_force for _, _, in_force in system.schedule.spans(record.days)]
    grids = [in_force.quadrature(record.days) for in_force in spans]
    limit = limit_of(system)(system, record.forecast)
    path = integrate(limit, record.days, [times for times, _ in grids])
    personal, shared = Record(path.stages, path.readings).memories(system)
    totals, done = np.zeros(len(moves.before)), 0
    for in_force, (times, weights) in zip(spans, grids, strict=True):
        own, done = slice(done, done + len(times)), done + len(times)
        chooser.apply(in_force)
        rates = chooser.respond(times, path.stages[own], (personal[own], shared[own])).rates
        totals += weights @ (rates * path.stages[own][..., moves.before]).sum(axis=1)
    moved, others = np.zeros((len(system.stages),) * 2), slice(moves.first_infection)
    np.add.at(moved, (moves.before[others], moves.after[others]), totals[others])
    return moved


def uncounted_cases(system: System, record: Record) -> Iterator[str]:
    """Warn of such moves in the ODE's `record`, with their size."""
    ways = _uncounted_ways(system)
    if not ways.any():
        return
    dated = replace(system, schedule=record.schedule or system.schedule)
    moved = _moved(dated, record) * ways
    counted = record.readings[-1, :, r.INFECTIONS].sum()
    if moved.sum() <= _NEGLIGIBLE * counted:
        return
    labels = system.stages.labels
    routes = dict.fromkeys(f"from {labels[a]} to {labels[b]}" for a, b in np.argwhere(moved > 0))
    yield (
        f"People move {' and '.join(routes)} at a rate or by influence. The attack rate and "
        "incidence do not count these moves, but only transitions with infected_by. In the ODE "
        f"there are {100 * moved.sum():.3g} such moves for every 100 people, beside "
        f"{100 * counted:.3g} infections that are counted. To count them, use infected_by, or "
        "disease.imports for infections from outside."
    )
