"""The ODE by the compiled integrator, for searches that solve it very many times."""

from collections.abc import Sequence

import numpy as np

from epispec.arrays import Floats
from epispec.errors import Stuck
from epispec.stages import SUSCEPTIBLE
from epispec.system import System
from meanfield.equilibria.stepping import Accuracy, cross
from meanfield.integrate import integrate
from meanfield.limits import allowed_features as allowed
from meanfield.limits.edge_based import EdgeBased
from meanfield.limits.effective_degree import EffectiveDegree
from meanfield.limits.in_households import InHouseholds
from meanfield.limits.state import MEMORIES
from meanfield.limits.well_mixed import Snapshots, WellMixed
from meanfield.steps import RAREST_STRAIN, longest_step, quiet_day

_FEWEST = 1e-30
"""A susceptible share this small needs no relative accuracy."""
_COMPILED_LIMITS = (WellMixed, InHouseholds, EdgeBased, EffectiveDegree)
"""The classes whose rates are wholly in compiled code. A subclass can add to them in Python."""


def allows_quick_path(system: System) -> bool:
    """Whether the scenario has only the listed features, and its policies have fixed dates."""
    return allowed.uses_only(system, allowed.COMPILED_STEPS) and not system.dynamics.triggers


def _can_be_compiled(limit: WellMixed) -> bool:
    system = limit.system
    # Sliding along a jump needs an implicit method, and a narrow window needs looking for.
    explicit_steps_suffice = not system.slides and not system.jumps.has_windows
    return type(limit) in _COMPILED_LIMITS and explicit_steps_suffice and allows_quick_path(system)


def quick_path(
    limit: WellMixed, periods: Sequence[Floats], tolerance: float, plans: Sequence[Floats]
) -> Snapshots:
    """The stages and readings at the times of each policy period, which span it from end to end.

    `plans` holds each period's steps, as `cross` keeps them. Where the compiled integrator does
    not apply, SciPy's solvers are used. Any trigger's spells must be in the schedule already.
    """
    if _can_be_compiled(limit):
        try:
            return _compiled_path(limit, periods, tolerance, plans)
        except Stuck:
            # SciPy's steps can start to fill an empty stage.
            if not limit.system.stages.routes.reseeds:
                raise
    return integrate(limit, periods[-1][-1], periods)


def _compiled_path(
    limit: WellMixed, periods: Sequence[Floats], tolerance: float, plans: Sequence[Floats]
) -> Snapshots:
    state, accuracy, parts = limit.start(), _accuracy(limit, tolerance), []
    # The game is solved more closely than the ODE, so that its error does not pass for a step's.
    choices = limit.chooser.choices.with_tolerance(tolerance / 100)
    for times, plan in zip(periods, plans, strict=True):
        in_force = limit.system.schedule.at(times[0])
        limit.apply(in_force)
        limit.flows.span[:] = in_force.within
        states, day = cross(choices, limit.flows, limit.network, accuracy, plan, state, times)
        limit.chooser.check()
        if day < times[-1]:
            limit.chooser.check_formulas()
            raise Stuck(f"The ODE could not be solved past day {day:.6g}.")
        state = states[-1]
        parts.append(limit.read(times, states, states))
    return Snapshots.joined(parts)


def _accuracy(limit: WellMixed, tolerance: float) -> Accuracy:
    system = limit.system
    # With one strain the floor is 0, so that errors in the infected are measured by prevalence.
    rarest = RAREST_STRAIN if len(system.stages.strains.spread) > 1 else 0.0
    floors = np.where(limit.scarce(), rarest, 1.0)
    # A declared memory can be on any scale, such as that of deaths per head.
    first = limit.stages + MEMORIES
    # Fatigue comes before the declared memories, and keeps the floor of 1.
    if system.memories.tires:
        first += 1
    limit.rows(floors)[..., first:] = floors[np.prod(limit.shape) : limit.size] = 1e-6
    limit.rows(floors)[..., SUSCEPTIBLE] = max(limit.least_susceptible, _FEWEST)
    last_change = quiet_day(system)
    return Accuracy(
        tolerance=tolerance,
        floors=floors,
        infected=limit.spread(system.stages.infected),
        quiet_from=max(last_change, float(system.days)) if system.choice.is_own else last_change,
        last_day=float(system.days),
        discount_rate=system.foresight.discount_rate,
        longest_step=longest_step(system),
    )
