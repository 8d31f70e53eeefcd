"""The edge-based model of Miller, Slim and Volz (2012), with choices, in compiled code.

For a person of class k, `theta` is the chance that an edge has not yet transmitted to them, and
`unreached` is their share that nothing else has reached. ``live[k, s, j]`` is the chance that an
edge has not transmitted, and leads to somebody of kind j in the infected stage s. With `psi_k` the
function that generates the class's degrees, ``S_k = unreached_k psi_k(theta_k)``.

Where edges turn over at the rate `nu`, the state goes on. ``ends[s, j]`` is the share of all ends
of edges that belong to such infected people. An edge has not transmitted and leads to a susceptible
of class j with the chance ``met[k, j] unreached_j psi_j'(theta_j) / <d>``, where

    met[k, j]' = nu (theta_k theta_j - met[k, j]),    and `live` gains nu (theta_k ends - live).
"""

from typing import NamedTuple

from epispec.arrays import Floats, Ints
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import inlined, kernel
from epispec.stages import SUSCEPTIBLE
from meanfield.limits.state import (
    Flows,
    add_infections,
    leaving_rate,
    network_exposure,
    network_factor,
    tail_of,
)


class EdgeEnds(NamedTuple):
    """Who is at the two ends of an edge. A kind is the classes that pass infection on alike."""

    starts: Ints
    degrees: Ints
    shares: Floats
    """Each class's degrees in rising order, with their shares. They are laid end to end."""
    ill: Ints
    """The infected stages."""
    place: Ints
    """By stage: its place among those, or -1."""
    kind_of: Ints
    first_of_kind: Ints
    reached: Floats
    """By kind: room for the rate at which an edge comes to lead to somebody infected."""
    turnover: float
    reached_in_class: Floats
    ends_infected: Floats
    """Under turnover: room for that rate by class, and by kind for that at which `ends` grows."""


@inlined
def _generating(ends: EdgeEnds, c: int, theta: float) -> tuple[float, float, float]:
    """A class's `psi`, and its first two derivatives."""
    psi = slope = bend = 0.0
    power, exponent = 1.0, 0  # theta to the power of the degree less 2, built up as degrees rise
    for n in range(ends.starts[c], ends.starts[c + 1]):
        degree, share = ends.degrees[n], ends.shares[n]
        gap = max(degree - 2, 0) - exponent
        power, exponent = power * (theta if gap == 1 else theta ** float(gap)), exponent + gap
        bend += share * degree * (degree - 1) * power
        if degree > 1:
            slope += share * degree * power * theta
            psi += share * power * (theta * theta)
        elif degree == 1:
            slope += share
            psi += share * theta
        else:
            psi += share
    return psi, slope, bend


@inlined
def _live_of(flows: Flows, ends: EdgeEnds, k: int) -> int:
    """Where a class's part of `live` starts. `ends` follows as if it were one more class's."""
    return tail_of(flows) + 2 * len(flows.moving) + k * len(ends.ill) * len(ends.reached)


@kernel
def tell_edges(choices: Choices, flows: Flows, ends: EdgeEnds, seen: Floats) -> None:
    """Tell people who know their degree where the edges of the susceptible lead."""
    known, theta, kinds = choices.known_edges, tail_of(flows), len(ends.reached)
    to_infectious, classes = known.to_infectious[0], len(flows.moving)
    for c in range(len(to_infectious)):
        for stage in ends.ill:
            to_infectious[c, stage] = 0.0
    known.in_all[0] = 0.0
    for k in range(classes):
        edges = seen[theta + classes + k] * _generating(ends, k, seen[theta + k])[1]
        known.in_all[0] += edges * seen[theta + k]
        for s in range(len(ends.ill)):
            for j in range(kinds):
                c = ends.first_of_kind[j]
                live = seen[_live_of(flows, ends, k) + s * kinds + j]
                level = choices.rows[c, col.CONTACT_LEVEL]
                to_infectious[c % len(to_infectious), ends.ill[s]] += edges * live * level


@kernel
def edge_based(
    choices: Choices, flows: Flows, ends: EdgeEnds, mean_degree: float, state: Floats, out: Floats
) -> None:
    """Add the changes of `theta`, `unreached` and `live`, and the infections along edges."""
    response, classes, theta = flows.response, len(flows.moving), tail_of(flows)
    unreached = theta + classes
    for j in range(len(ends.reached)):
        ends.reached[j] = ends.ends_infected[j] = 0.0
    for k in range(classes):
        taking = network_exposure(choices, flows, k, SUSCEPTIBLE) * response.reach[k, SUSCEPTIBLE]
        taking *= network_factor(choices, flows, k) / mean_degree
        closing = _transmit(choices, flows, ends, k, taking, state, out)
        psi, slope, bend = _generating(ends, k, state[theta + k])
        caught = response.stages[k, SUSCEPTIBLE] * slope / psi * closing if psi > 0 else 0.0
        outside = 0.0
        for move in range(flows.moves.first_infection, len(flows.moves.before)):
            outside += response.rates[k, move]
            add_infections(choices, flows, k, move, caught * flows.moves.weight[move])
        out[theta + k] = -closing
        leaving = outside + leaving_rate(flows, k, SUSCEPTIBLE)
        out[unreached + k] = -leaving * state[unreached + k]
        reached = state[unreached + k] * (bend * closing + slope * outside)
        ends.reached[ends.kind_of[k]] += reached / mean_degree
        ends.reached_in_class[k] = reached / mean_degree
        infected = state[unreached + k] * slope * closing + state[theta + k] * reached
        ends.ends_infected[ends.kind_of[k]] += infected / mean_degree
    for k in range(classes):
        if ends.turnover:
            _turn_over(flows, ends, k, state, out)
        _age_edges(flows, ends, ends.reached, state, _live_of(flows, ends, k), out)
    if ends.turnover:
        _age_edges(flows, ends, ends.ends_infected, state, _live_of(flows, ends, classes), out)


@inlined
def _turn_over(flows: Flows, ends: EdgeEnds, k: int, state: Floats, out: Floats) -> None:
    """Give a class's edges new partners, and make `reached` that of the partners whom it has."""
    classes, theta, rate = len(flows.moving), tail_of(flows), ends.turnover
    live, all_ends = _live_of(flows, ends, k), _live_of(flows, ends, classes)
    for n in range(len(ends.ill) * len(ends.reached)):
        out[live + n] += rate * (state[theta + k] * state[all_ends + n] - state[live + n])
    for j in range(len(ends.reached)):
        ends.reached[j] = 0.0
    met = _live_of(flows, ends, classes + 1) + k * classes
    for c in range(classes):
        out[met + c] = rate * (state[theta + k] * state[theta + c] - state[met + c])
        ends.reached[ends.kind_of[c]] += state[met + c] * ends.reached_in_class[c]


@inlined
def _transmit(
    choices: Choices,
    flows: Flows,
    ends: EdgeEnds,
    k: int,
    taking: float,
    state: Floats,
    out: Floats,
) -> float:
    """Take away a class's live edges as they transmit. Return the rate at which `theta` falls."""
    closing, kinds = 0.0, len(ends.reached)
    for s in range(len(ends.ill)):
        stage = ends.ill[s]
        for j in range(kinds):
            c, at = ends.first_of_kind[j], _live_of(flows, ends, k) + s * kinds + j
            giving = network_exposure(choices, flows, c, stage) * choices.rows[c, col.CONTACT_LEVEL]
            passing = taking * giving * choices.infection.infectiousness[stage] * state[at]
            closing += passing
            out[at] -= passing
    return closing


@inlined
def _age_edges(
    flows: Flows, ends: EdgeEnds, reached: Floats, state: Floats, live: int, out: Floats
) -> None:
    """The people at the far end of some edges are infected, and pass through the stages."""
    kinds, moves = len(ends.reached), flows.moves
    for move in range(len(moves.before)):
        before, after = ends.place[moves.before[move]], ends.place[moves.after[move]]
        for j in range(kinds):
            moving = 0.0
            if move >= moves.first_infection:
                moving = reached[j] * moves.weight[move]
            elif before >= 0:
                rate = flows.response.rates[ends.first_of_kind[j], move]
                moving = rate * state[live + before * kinds + j]
                out[live + before * kinds + j] -= moving
            if after >= 0:
                out[live + after * kinds + j] += moving
