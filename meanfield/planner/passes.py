"""The loss under a plan, and its gradient, in compiled code.

The forward pass takes the classical Runge-Kutta steps through the ODE's own right-hand side. The
backward pass is the adjoint of those very steps, so it gives the gradient of the loss as computed.
It differentiates the right-hand side by differences, which works for any formula or Python cost.
"""

import math
from typing import NamedTuple

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.compiled import reading_columns as r
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import by_reference, compiled, inlined, kernel
from meanfield.limits.equations import evaluate
from meanfield.limits.network_equations import Network
from meanfield.limits.state import INFECTIONS, Flows

_TIMES = np.array([0.0, 0.5, 0.5, 1.0])
_WEIGHTS = np.array([1.0, 2.0, 2.0, 1.0]) / 6
_NUDGE = 2e-7
"""The relative step of a difference."""


class Course(NamedTuple):
    """A plan, the epidemic under it, and room for its gradient."""

    times: Floats
    cell_of: Ints
    """By step: the cell of the plan that it lies in."""
    control_of: Ints
    """By class and group of stages: the column of the plan that sets its exposure."""
    plan: Floats
    gradient: Floats
    """These two are by cell and control."""
    infection_costs: Floats
    discount_rate: float
    states: Floats
    """By time."""
    trials: Floats
    """By step and stage of the Runge-Kutta method: the state at which the slope was taken."""
    pulls: Floats
    """By time: the gradient in the state of whatever is added to the loss, such as a penalty."""
    active: Ints
    """The parts of the state that can affect the loss."""
    scarce: Floats
    sizes: Floats
    """A part is nudged in proportion to itself, to its size, or if it is scarce to prevalence."""
    costate: Floats
    spare: Floats


@inlined
def _put_in_force(choices: Choices, course: Course, cell: int) -> None:
    for c in range(len(course.control_of)):
        for group in range(course.control_of.shape[1]):
            choices.caps[c, group] = course.plan[cell, course.control_of[c, group]]


@kernel
def _loss_rate(
    choices: Choices,
    flows: Flows,
    network: Network | None,
    course: Course,
    day: float,
    state: Floats,
    slope: Floats,
) -> float:
    """The loss per day from infection and distancing, or NaN. It fills in the state's `slope`."""
    if not evaluate(choices, flows, network, day, state, state, slope):
        return math.nan
    loss, counter = 0.0, flows.response.stages.shape[1] + INFECTIONS
    for c in range(len(course.infection_costs)):
        loss += course.infection_costs[c] * slope[c * flows.width + counter]
        loss += flows.response.readings[c, r.LOSS] + flows.response.readings[c, r.ILLNESS]
    return loss


@compiled
def forward(
    given: Choices, moving: Flows, network: Network | None, whole: Course, first: int, stop: int
) -> float:
    """Take the steps from `first` up to `stop`. Return their discounted loss."""
    choices, flows, course = by_reference(given), by_reference(moving), by_reference(whole)
    loss, slope = 0.0, course.spare[0]
    for step in range(first, stop):
        _put_in_force(choices, course, course.cell_of[step])
        start, end = course.states[step], course.states[step + 1]
        length = course.times[step + 1] - course.times[step]
        for n in range(len(start)):
            end[n], slope[n] = start[n], 0.0
        for stage in range(4):
            trial, day = course.trials[step, stage], course.times[step] + _TIMES[stage] * length
            for n in range(len(start)):
                trial[n] = start[n] + _TIMES[stage] * length * slope[n]
            rate = _loss_rate(choices, flows, network, course, day, trial, slope)
            loss += _WEIGHTS[stage] * length * math.exp(-course.discount_rate * day) * rate
            for n in range(len(start)):
                end[n] += _WEIGHTS[stage] * length * slope[n]
    return loss


@kernel
def _differentiate(
    choices: Choices,
    flows: Flows,
    network: Network | None,
    course: Course,
    cell: int,
    day: float,
    state: Floats,
    weight: float,
) -> None:
    """Differentiate the Hamiltonian ``prices @ slope + weight * loss rate``.

    The prices are in `spare[0]`, and the gradient in the state goes to `spare[1]`. That in the
    controls is added to `gradient`.
    """
    prices, found, slope, moved = course.spare[0], course.spare[1], course.spare[2], course.spare[3]
    rate, prevalence = _loss_rate(choices, flows, network, course, day, state, slope), 1e-250
    for n in range(len(state)):
        prevalence += course.scarce[n] * abs(state[n])
    for variable in range(len(course.active) + course.plan.shape[1]):
        control = variable - len(course.active)
        if control < 0:
            values, n = state, course.active[variable]
            nudge = _NUDGE * max(abs(state[n]), prevalence if course.scarce[n] else course.sizes[n])
        else:
            values, n = course.plan[cell], control
            nudge = -_NUDGE * values[n] if values[n] > 0.02 else 0.01 * _NUDGE
        kept = values[n]
        values[n] = kept + nudge
        if control >= 0:
            _put_in_force(choices, course, cell)
        change = weight * (_loss_rate(choices, flows, network, course, day, state, moved) - rate)
        values[n] = kept
        for part in course.active:
            change += prices[part] * (moved[part] - slope[part])
        if control < 0:
            found[n] = change / nudge
        else:
            course.gradient[cell, n] += change / nudge


@compiled
def backward(
    given: Choices, moving: Flows, network: Network | None, whole: Course, first: int, stop: int
) -> None:
    """Carry the co-state back over those steps, and add their part of the gradient."""
    choices, flows, course = by_reference(given), by_reference(moving), by_reference(whole)
    costate, prices, found, later = (
        course.costate,
        course.spare[0],
        course.spare[1],
        course.spare[4],
    )
    for back in range(stop - first):
        step = stop - 1 - back
        length, cell = course.times[step + 1] - course.times[step], course.cell_of[step]
        for n in course.active:
            costate[n] += course.pulls[step + 1, n]
            later[n] = costate[n]
        for done in range(4):
            stage = 3 - done
            day, share = course.times[step] + _TIMES[stage] * length, _WEIGHTS[stage] * length
            for n in course.active:
                prices[n] = share * later[n]
                if done:
                    prices[n] += _TIMES[stage + 1] * length * found[n]
            weight = share * math.exp(-course.discount_rate * day)
            _put_in_force(choices, course, cell)
            trial = course.trials[step, stage]
            _differentiate(choices, flows, network, course, cell, day, trial, weight)
            for n in course.active:
                costate[n] += found[n]
