"""The equations of the two limits on a configuration-model network, in compiled code."""

from typing import NamedTuple

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices
from epispec.compiled.choices import choose_in
from epispec.compiled.jit import inlined, kernel
from epispec.compiled.tallies import tally, tally_layer, tally_losses
from epispec.stages import SUSCEPTIBLE
from meanfield.limits.household_equations import Households
from meanfield.limits.state import Flows, add_infections, network_exposure, network_factor, tail_of


class Network(NamedTuple):
    """A large graph: one of households, or else a configuration model."""

    degrees: Ints
    shares: Floats
    mean_degree: float
    ill: Ints
    """The infected stages."""
    place: Ints
    """By stage: its place among those, or -1."""
    local: bool
    poisson: bool
    """Whether the degrees are Poisson."""
    hazards: Floats
    """Room for a rate by class and number of infectious neighbours."""
    households: Households


@inlined
def _infect(flows: Flows, c: int, infections: float) -> None:
    """Put a class's infections in place of those that follow from its mean choice."""
    flows.response.readings[c, r.FLOW] = infections
    for move in range(flows.moves.first_infection, len(flows.moves.before)):
        flows.moving[c, move] = infections * flows.moves.weight[move]


@inlined
def _generating(network: Network, theta: float) -> tuple[float, float, float]:
    """The function `psi` that generates the degrees, and its first two derivatives."""
    psi = slope = bend = 0.0
    power, exponent = 1.0, 0  # theta to the power of the degree less 2, built up as degrees rise
    for n in range(len(network.degrees)):
        degree, share = network.degrees[n], network.shares[n]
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


@kernel
def edge_based(
    choices: Choices, flows: Flows, network: Network, state: Floats, out: Floats
) -> None:
    """Global information: the edge-based model of Miller, Slim and Volz (2012), with choices.

    For a person of class k, `theta` is the chance that an edge has not yet transmitted to them,
    `unreached` their share that nothing else has reached, and ``live[k, j, s]`` the chance
    that an edge has not transmitted and leads to someone of class j in infected stage s. Then
    ``S_k = unreached_k psi(theta_k)``.
    """
    response, classes, ill, theta = flows.response, len(flows.moving), network.ill, tail_of(flows)
    unreached, live = theta + classes, theta + 2 * classes
    for k in range(classes):
        taking = network_exposure(choices, flows, k, SUSCEPTIBLE) * response.reach[k, SUSCEPTIBLE]
        taking *= network_factor(choices, flows, k) / network.mean_degree
        closing = 0.0
        for s in range(len(ill)):
            for j in range(classes):
                at = live + (k * len(ill) + s) * classes + j
                giving = network_exposure(choices, flows, j, ill[s])
                giving *= choices.rows[j, col.CONTACT_LEVEL]
                passing = taking * giving * choices.infection.infectiousness[ill[s]] * state[at]
                closing += passing
                out[at] -= passing
        psi, slope, bend = _generating(network, state[theta + k])
        outside, caught = 0.0, response.stages[k, SUSCEPTIBLE] * slope / psi * closing
        for move in range(flows.moves.first_infection, len(flows.moves.before)):
            outside += response.rates[k, move]
            add_infections(choices, flows, k, move, caught * flows.moves.weight[move])
        out[theta + k] = -closing
        out[unreached + k] = -(outside + _leaving(flows, k, SUSCEPTIBLE)) * state[unreached + k]
        reached = state[unreached + k] * (bend * closing + slope * outside)
        network.hazards[k, 0] = reached / network.mean_degree
    for k in range(classes):
        _age_live_edges(flows, network, state, live + k * len(ill) * classes, out)


@inlined
def _leaving(flows: Flows, c: int, stage: int) -> float:
    total = 0.0
    for move in range(flows.moves.first_infection):
        if flows.moves.before[move] == stage:
            total += flows.response.rates[c, move]
    return total


@inlined
def _age_live_edges(flows: Flows, network: Network, state: Floats, live: int, out: Floats) -> None:
    """The people at the far end of one class's edges are infected, and pass through the stages."""
    classes, moves = len(flows.moving), flows.moves
    for move in range(len(moves.before)):
        before, after = network.place[moves.before[move]], network.place[moves.after[move]]
        for j in range(classes):
            moving = 0.0
            if move >= moves.first_infection:
                moving = network.hazards[j, 0] * moves.weight[move]
            elif before >= 0:
                moving = flows.response.rates[j, move] * state[live + before * classes + j]
                out[live + before * classes + j] -= moving
            if after >= 0:
                out[live + after * classes + j] += moving


@kernel
def _choose_locally(
    choices: Choices, flows: Flows, network: Network, day: float, state: Floats
) -> float:
    """Fill in the hazard at each number of infectious neighbours, and the readings. Return `g`."""
    classes, counts = network.hazards.shape
    at, edges, infected_edges = tail_of(flows), 0.0, 0.0
    for c in range(classes):
        row, sums = choices.rows[c], flows.response.readings[c]
        for reading in range(choices.recording.first_signal + len(choices.code.shown)):
            sums[reading] = 0.0
        per_edge = row[col.CONTACT_LEVEL] * network_factor(choices, flows, c) / network.mean_degree
        hazard = negligible = infections = exposed = 0.0
        for i in range(counts):
            people, ends = state[at], state[at] if network.poisson else 0.0
            length = 1 if network.poisson else counts - i
            for s in range(1, length):
                people, ends = people + state[at + s], ends + s * state[at + s]
            at += length
            if not abs(people) < negligible:  # or else so few that they need not be asked
                hazard = choose_in(choices, row, c, 0, day, per_edge * i) * row[col.RISK]
            if i == 1:
                negligible = 1e-16 * abs(people)
            network.hazards[c, i] = hazard
            infections, exposed = infections + people * hazard, exposed + people * row[col.EXPOSURE]
            if choices.recording.prices and people > 0:
                tally(choices, row, people, sums)
                tally_losses(choices, row, people, sums)
            edges, infected_edges = edges + ends, infected_edges + ends * hazard
        _infect(flows, c, infections)
        imported = exposed * choices.shared[col.IMPORTS]
        tally_layer(choices, flows.moves.apart, infections - imported, sums)
    if edges > 0:
        return infected_edges / edges
    return infected_edges * 0.0  # 0, unless a choice was NaN, which must be passed on


@inlined
def _summed_over_s(
    network: Network, g: float, gamma: float, vaccination: float, z: Floats, out: Floats
) -> None:
    """With Poisson degrees, `s` stays Poisson whatever `i` is, so ``z[i] = sum_s y[s,i]`` will do.

    Its mean `m` comes last in the state, and ``m' = -g m``. Then
    ``z[i]' = -(h + gamma i + g m) z[i] + gamma (i+1) z[i+1] + g m z[i-1]``.
    """
    classes, counts = network.hazards.shape
    mean = z[classes * counts]
    out[classes * counts] = -(g + vaccination) * mean
    for c in range(classes):
        for i in range(counts):
            at = c * counts + i
            out[at] -= (network.hazards[c, i] + vaccination) * z[at]
            if i + 1 < counts:
                rising = g * mean * z[at] - gamma * (i + 1) * z[at + 1]
                out[at] -= rising
                out[at + 1] += rising


@inlined
def _by_s_and_i(
    network: Network, g: float, gamma: float, vaccination: float, y: Floats, out: Floats
) -> None:
    """The changes of `y`, as `effective_degree` states them, with vaccination added."""
    classes, counts = network.hazards.shape
    start = 0
    for c in range(classes):
        for i in range(counts):
            leaving, length = network.hazards[c, i] + gamma * i + vaccination, counts - i
            for s in range(length):
                at = start + s
                rate = -(leaving + (g + vaccination) * s) * y[at]
                if s + 1 < length:
                    rate += gamma * (i + 1) * y[at + length] + vaccination * (s + 1) * y[at + 1]
                if i > 0:
                    rate += g * (s + 1) * y[at - length]
                out[at] = rate
            start += length


@kernel
def effective_degree(
    choices: Choices, flows: Flows, network: Network, day: float, state: Floats, out: Floats
) -> bool:
    """Local information: the effective-degree model of Lindquist et al. (2011), with choices.

    ``y[s, i]`` is a class's share that is susceptible, with s susceptible and i infectious
    neighbours. With ``h[i] = risk x(risk)`` and ``g = sum(s h y) / sum(s y)``,

    ``y[s,i]' = -(h + gamma i + g s) y[s,i] + gamma (i+1) y[s,i+1] + g (s+1) y[s+1,i-1]``.

    It is stored by class, then `i`, then `s`, as far as the highest degree allows.
    """
    g = _choose_locally(choices, flows, network, day, state)
    gamma, vaccination = _leaving(flows, 0, network.ill[0]), _leaving(flows, 0, SUSCEPTIBLE)
    start = tail_of(flows)
    if network.poisson:
        _summed_over_s(network, g, gamma, vaccination, state[start:], out[start:])
    else:
        _by_s_and_i(network, g, gamma, vaccination, state[start:], out[start:])
    return abs(g) < np.inf
