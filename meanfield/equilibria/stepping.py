"""A compiled integrator, for the many passes that foresight makes out to a far horizon.

It takes the steps of Dormand and Prince (1980). Where an epidemic has settled and only their
stability holds those back, it takes the stabilised Runge-Kutta-Chebyshev steps of Sommeijer,
Shampine and Verwer (1998), which can be hundreds of days long. Neither needs a Jacobian, so the
cost grows no faster than the state.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import RK45

from epispec.arrays import Floats
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import by_reference, compiled, inlined, kernel
from meanfield.limits.equations import evaluate
from meanfield.limits.network_equations import Network
from meanfield.limits.state import Flows

_A = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])
_C, _E = np.append(RK45.C, 1.0), np.array(RK45.E)
_QUARTIC = np.array(RK45.P)
_HERMITE = np.zeros((7, 4))
_HERMITE[[0, 1, 6]] = [1, -2, 1, 0], [0, 3, -2, 0], [0, -1, 1, 0]
"""The polynomials that weight the slopes to give the state within a step: `_QUARTIC` for Dormand
and Prince, and `_HERMITE` for Chebyshev, whose slopes are those at the ends and the mean one."""

_STABLE = 3.3
"""A Dormand-Prince step is stable if its length times the fastest rate of decay is below this."""
_DAMPING, _REACH = 2.0, 0.43
"""With that damping, `s` Chebyshev stages are stable up to ``_REACH (s^2 - 1)``."""
_PATIENCE = 10
"""After this many steps that stability has held back, the Chebyshev method takes over."""
_MOST_CHEBYSHEV_STAGES = 200
_MOST_WORK = 1_000_000
"""The evaluations of the rates after which a period is given up."""
_LEEWAY = 30
"""A planned step is kept until its error is this many times what a new one may make."""
_LOOSEST = 1e-4
"""The tolerance never grows beyond this."""
_FIRST_STEP = 0.01
"""In days. It is short enough for any epidemic, and steps soon grow from it."""
_SAFETY, _MOST_SHRINKING, _MOST_GROWTH = 0.85, 0.2, 5.0
"""A step is a little shorter than the last error suggests, and within these factors of the last."""
_VANISHING = 1e-80
"""A part of the state is set to 0 once it is this small beside what its error is measured by."""
_FADING = 1e-5
"""An epidemic that is fading for good needs no relative accuracy below this prevalence."""


class Accuracy(NamedTuple):
    """What error a step may make."""

    tolerance: float
    """Relative to each part of the state."""
    floors: Floats
    """The size below which a part's error is absolute. For 0, prevalence takes its place."""
    infected: Floats
    """The weights that give prevalence."""
    quiet_from: float
    """After this day nothing from outside can turn a fading epidemic round."""
    last_day: float
    discount_rate: float
    """After the last day errors count for ever less, so the tolerance grows at this rate."""
    longest_step: float


class _Step(NamedTuple):
    """Room for one step: where it starts and ends, its error, and the slopes on the way."""

    start: Floats
    end: Floats
    error: Floats
    sizes: Floats
    """What each part's error is measured against."""
    spare: Floats
    slopes: Floats
    """The first is at `start` and the last at `end`."""
    weights: Floats


@inlined
def _advance(step: _Step, weights: Floats, slopes: int, length: float, out: Floats) -> None:
    """The starting state, plus `length` times a weighted sum of the first few slopes."""
    for n in range(len(out)):
        total = 0.0
        for slope in range(slopes):
            total += weights[slope] * step.slopes[slope, n]
        out[n] = step.start[n] + length * total


@kernel
def _dormand_prince(
    choices: Choices, flows: Flows, network: Network | None, step: _Step, day: float, length: float
) -> bool:
    """Try a step of fifth order. Return whether its rates could be worked out."""
    for stage in range(1, 7):
        trial, slope = step.end if stage == 6 else step.spare, step.slopes[stage]
        _advance(step, _A[stage], stage, length, trial)
        if not evaluate(choices, flows, network, day + _C[stage] * length, trial, trial, slope):
            return False
    for n in range(len(step.error)):
        total = 0.0
        for stage in range(7):
            total += _E[stage] * step.slopes[stage, n]
        step.error[n] = length * total
    return True


@inlined
def _fastest_decay(step: _Step) -> float:
    """The rate of decay that the last two stages of a Dormand-Prince step show."""
    slopes = states = 0.0
    for n in range(len(step.end)):
        slopes += ((step.slopes[6, n] - step.slopes[5, n]) / step.sizes[n]) ** 2
        states += ((step.end[n] - step.spare[n]) / step.sizes[n]) ** 2
    return math.sqrt(slopes / states) if states > 0 else 0.0


@inlined
def _chebyshev_slopes(angle: float, degree: int) -> tuple[float, float]:
    """The first two derivatives of the Chebyshev polynomial of a degree, at ``cosh(angle)``."""
    sinh = math.sinh(angle)
    slope = degree * math.sinh(degree * angle) / sinh
    return slope, (degree**2 * math.cosh(degree * angle) - math.cosh(angle) * slope) / sinh**2


@kernel
def _chebyshev(
    choices: Choices,
    flows: Flows,
    network: Network | None,
    step: _Step,
    day: float,
    length: float,
    decay: float,
) -> bool:
    """Try a step of second order that is stable at the rate `decay`. Symbols are the paper's."""
    stages = 1 + int(math.sqrt(1 + length * decay / _REACH))
    w0 = 1 + _DAMPING / stages**2
    angle = math.acosh(w0)
    slope, bend = _chebyshev_slopes(angle, stages)
    w1 = slope / bend
    b_older = b_old = 1 / (2 * w0) ** 2
    start, new, older = step.start, step.end, step.spare
    first, last = step.slopes[0], step.slopes[6]
    reached = w1 * b_old
    for n in range(len(start)):
        older[n], new[n] = start[n], start[n] + length * reached * first[n]
    for stage in range(2, stages + 1):
        if not evaluate(choices, flows, network, day + reached * length, new, new, last):
            return False
        slope, bend = _chebyshev_slopes(angle, stage)
        b, a_old = bend / slope**2, 1 - b_old * math.cosh((stage - 1) * angle)
        mu, nu, push = 2 * w0 * b / b_old, -b / b_older, 2 * w1 * b / b_old * length
        for n in range(len(start)):
            moved = mu * (new[n] - start[n]) + nu * (older[n] - start[n])
            older[n], new[n] = new[n], start[n] + moved + push * (last[n] - a_old * first[n])
        b_older, b_old, reached = b_old, b, w1 * bend / slope
    chosen = evaluate(choices, flows, network, day + length, new, new, last)
    for n in range(len(start)):
        step.slopes[1, n] = (new[n] - start[n]) / length
        # The paper's estimate of the error: 4/5 of the gap between the trapezoid rule and the step.
        step.error[n] = length * (0.4 * (first[n] + last[n]) - 0.8 * step.slopes[1, n])
    return chosen


@inlined
def _prevalence(accuracy: Accuracy, state: Floats) -> float:
    total = 0.0
    for n in range(len(accuracy.infected)):
        total += accuracy.infected[n] * state[n]
    return total


@inlined
def _is_fading(step: _Step, accuracy: Accuracy, day: float) -> bool:
    return day >= accuracy.quiet_from and _prevalence(accuracy, step.slopes[0]) <= 0


@inlined
def _excess(step: _Step, accuracy: Accuracy, imports: float, day: float) -> float:
    """The step's largest error, over what is allowed."""
    least = _FADING if _is_fading(step, accuracy, day) else 1e-200
    scarce = max(_prevalence(accuracy, step.start), imports, least)
    worst = 0.0
    for n in range(len(step.end)):
        step.sizes[n] = max(abs(step.start[n]), abs(step.end[n]), accuracy.floors[n] or scarce)
        error = abs(step.error[n]) / step.sizes[n]
        worst = np.inf if math.isnan(error) else max(worst, error)
    # The exponent is capped only so that it cannot overflow.
    growth = math.exp(min(accuracy.discount_rate * max(day - accuracy.last_day, 0.0), 50.0))
    return worst / min(accuracy.tolerance * growth, _LOOSEST)


@inlined
def _within(step: _Step, shape: Floats, part: float, length: float, out: Floats) -> None:
    """The state after the share `part` of a step."""
    for slope in range(7):
        a = shape[slope]
        step.weights[slope] = part * (a[0] + part * (a[1] + part * (a[2] + part * a[3])))
    _advance(step, step.weights, 7, length, out)


@kernel
def _accept(
    choices: Choices,
    flows: Flows,
    network: Network | None,
    step: _Step,
    accuracy: Accuracy,
    day: float,
) -> bool:
    """Start the next step where this one ends, on `day`. Return whether anything still moves.

    An epidemic that has faded below the tolerance is ended, and so are vanishing numbers, which a
    processor handles very slowly.
    """
    left = abs(_prevalence(accuracy, step.end))
    ends = 0 < left < accuracy.tolerance * _FADING and not choices.shared[col.IMPORTS]
    ends = ends and _is_fading(step, accuracy, day)
    moves = False
    for n in range(len(step.start)):
        gone = (ends and not accuracy.floors[n]) or abs(step.end[n]) < _VANISHING * step.sizes[n]
        step.start[n], step.slopes[0, n] = 0.0 if gone else step.end[n], step.slopes[6, n]
        moves |= step.slopes[0, n] != 0
    if ends:
        evaluate(choices, flows, network, day, step.start, step.start, step.slopes[0])
    return moves


@inlined
def _next_length(length: float, excess: float, stabilised: bool) -> float:
    """The step whose error should be just within what is allowed.

    The estimate of the error grows as the length cubed, or for Dormand and Prince to the fifth.
    """
    exponent = -1 / 3 if stabilised else -1 / 5
    return length * min(max(_SAFETY * excess**exponent, _MOST_SHRINKING), _MOST_GROWTH)


@kernel
def _cross(
    choices: Choices,
    flows: Flows,
    network: Network | None,
    step: _Step,
    accuracy: Accuracy,
    plan: Floats,
    times: Floats,
    states: Floats,
) -> float:
    """Fill `states` for each of the `times`, and return the day that was reached."""
    day, end = times[0], times[len(times) - 1]
    length = _FIRST_STEP
    decay = 0.0  # the fastest rate at which a disturbance dies away, which limits a stable step
    held_back = 0  # how many recent steps stability, and not accuracy, has kept short
    done = taken = 0  # the times that are filled in, and the steps that are accepted
    following = True  # whether the steps are still those of the plan
    if not evaluate(choices, flows, network, day, step.start, step.start, step.slopes[0]):
        return day
    work = measured = 0.0
    # A limit on the length of a step calls for further work, which is allowed three times over.
    while work < _MOST_WORK + 20 * (end - times[0]) / accuracy.longest_step:
        following = following and taken < len(plan) and plan[taken, 0] > 0
        if following:
            length, decay = plan[taken, 0], plan[taken, 1]
            held_back = _PATIENCE if decay else 0
        stabilised = held_back >= _PATIENCE
        length = min(length, accuracy.longest_step, end - day)
        if stabilised:
            length = min(length, _REACH * _MOST_CHEBYSHEV_STAGES**2 / decay)
            tried = _chebyshev(choices, flows, network, step, day, length, decay)
            work += math.sqrt(length * decay / _REACH) + 2
        else:
            tried = _dormand_prince(choices, flows, network, step, day, length)
            work += 6
        excess = _excess(step, accuracy, choices.shared[col.IMPORTS], day) if tried else np.inf
        following = following and excess <= _LEEWAY
        if following or excess <= 1:
            if taken < len(plan):
                plan[taken, 0], plan[taken, 1] = length, decay if stabilised else 0.0
            if not stabilised:
                decay = measured = 1.2 * _fastest_decay(step)  # with a margin, as it is an estimate
                held_back = held_back + 1 if decay * length > _STABLE else max(held_back - 1, 0)
            reached = end if length >= end - day else day + length
            polynomials = _HERMITE if stabilised else _QUARTIC
            while done < len(times) and times[done] <= reached:
                part = (times[done] - day) / length
                _within(step, polynomials, part, length, states[done])
                done += 1
            day, taken = reached, taken + 1
            if not _accept(choices, flows, network, step, accuracy, day):
                held_back = 0
        elif stabilised:  # the step may have failed because something now decays faster
            decay = max(decay, min(1.1 * decay, 1.4 * measured))
        too_short = length < 1e-13 * max(day, 1.0)  # it would hardly change the day as a float
        if day == end or (excess > _LEEWAY and too_short):
            break
        length = _next_length(length, excess, stabilised)
        if stabilised and length * decay < 2:  # so short a step costs less the other way
            held_back = 0
    return day


@compiled
def _cross_by_reference(
    by_value: Choices,
    flows: Flows,
    network: Network | None,
    step: _Step,
    accuracy: Accuracy,
    plan: Floats,
    times: Floats,
    states: Floats,
) -> float:
    choices, room = by_reference(by_value), by_reference(step)
    return _cross(choices, by_reference(flows), network, room, accuracy, plan, times, states)


def blank_plan(times: Floats) -> Floats:
    """Room to note each step across `times`: its length, and the decay if it was stabilised."""
    return np.zeros((100 * len(times), 2))


def cross(
    choices: Choices,
    flows: Flows,
    network: Network | None,
    accuracy: Accuracy,
    plan: Floats,
    start: Floats,
    times: Floats,
) -> tuple[Floats, float]:
    """The states at `times`, from `start` at the first of them, and the day that was reached.

    It repeats the steps in `plan` for as long as they are accurate enough, and notes any new ones
    there. Nearly equal forecasts then give results that differ smoothly, as secants require.
    """
    end, error, sizes, spare = np.zeros((4, len(start)))
    step = _Step(start.copy(), end, error, sizes, spare, np.zeros((7, len(start))), np.zeros(7))
    states = np.empty((len(times), len(start)))
    reached = _cross_by_reference(choices, flows, network, step, accuracy, plan, times, states)
    return states, reached
