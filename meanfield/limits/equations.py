"""The right-hand sides of the three limits, in compiled code.

A state starts with a row for each class: its stages, and then the three columns named below. What a
limit needs besides comes after those rows.
"""

from typing import NamedTuple

import numpy as np

from epispec.arrays import Floats, Ints
from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Choices, choose, tally, tally_losses
from epispec.compiled.class_choices import respond
from epispec.compiled.game import settle
from epispec.compiled.jit import inlined, kernel
from epispec.stages import SUSCEPTIBLE

INFECTIONS, FIRST_INFECTIONS, FATIGUE = -3, -2, -1
EXTRA_COLUMNS = 3


class Flows(NamedTuple):
    """How people move between stages, and room for what they do in one state."""

    moves: Floats
    """The rate from each stage (row) to each other, infection aside."""
    on_infection: Floats
    stages: Floats
    seen: Floats
    """Shares by class and stage: as they are, and as people see them."""
    fatigue: Floats
    response: Floats
    """By class, as in `Response.packed`."""
    readings: Floats
    infections: Floats
    """Per day, by class and stage."""


class Network(NamedTuple):
    """A large configuration-model graph."""

    degrees: Ints
    shares: Floats
    mean_degree: float
    ill: Ints
    """The infected stages."""
    local: bool
    poisson: bool
    """Whether the degrees are Poisson."""
    hazards: Floats
    """Room for a rate by class and number of infectious neighbours."""


@inlined
def _start_of(flows: Flows, c: int) -> int:
    """Where a class's row starts in the state. After the last class, the rows end."""
    return c * (len(flows.moves) + EXTRA_COLUMNS)


@inlined
def _unpack(flows: Flows, state: Floats, seen: Floats) -> None:
    for c in range(len(flows.stages)):
        for stage in range(len(flows.moves)):
            flows.stages[c, stage] = state[_start_of(flows, c) + stage]
            flows.seen[c, stage] = seen[_start_of(flows, c) + stage]
        flows.fatigue[c] = state[_start_of(flows, c + 1) + FATIGUE]


@inlined
def _move(flows: Flows, state: Floats, start: int, out: Floats) -> None:
    """Add the moves that need no infection, for the stages that begin at `start`."""
    for before in range(len(flows.moves)):
        for after in range(len(flows.moves)):
            moving = state[start + before] * flows.moves[before, after]
            out[start + before] -= moving
            out[start + after] += moving


@inlined
def _row_rates(flows: Flows, state: Floats, out: Floats) -> None:
    """Add the rates of the classes' rows, once `flows` holds their infections."""
    stages = len(flows.moves)
    for c in range(len(flows.stages)):
        start, end = _start_of(flows, c), _start_of(flows, c + 1)
        _move(flows, state, start, out)
        for before in range(stages):
            infections = flows.infections[c, before]
            if infections != 0:
                out[start + before] -= infections
                out[end + INFECTIONS] += infections
                for after in range(stages):
                    out[start + after] += infections * flows.on_infection[before, after]
        out[end + FATIGUE] = flows.response[c, 2 * stages]


@inlined
def _well_mixed(flows: Flows, state: Floats, out: Floats) -> None:
    """``S_k' = -x_k risk_k S_k``, and likewise in any other stage that can be infected.

    Unless the stage table is `one_way`, the state ends with the shares never yet infected, by class
    and stage. They move as everybody does, and give the first infections.
    """
    classes, stages = flows.stages.shape
    for c in range(classes):
        first, spared = _start_of(flows, c + 1) + FIRST_INFECTIONS, _start_of(flows, classes)
        for stage in range(stages):
            flows.infections[c, stage] = flows.response[c, stages + stage] * flows.stages[c, stage]
        if spared == len(state):
            out[first] = flows.infections[c, SUSCEPTIBLE]
            continue
        spared += c * stages
        _move(flows, state, spared, out)
        for stage in range(stages):
            infections = flows.response[c, stages + stage] * state[spared + stage]
            out[spared + stage] -= infections
            out[first] += infections


@inlined
def _infect_on_network(flows: Flows, c: int, infections: float, out: Floats) -> None:
    flows.infections[c, SUSCEPTIBLE] = flows.readings[c, r.FLOW] = infections
    out[_start_of(flows, c + 1) + FIRST_INFECTIONS] = infections


@inlined
def _generating(network: Network, theta: float) -> tuple[float, float, float]:
    """The function `psi` that generates the degrees, and its first two derivatives."""
    psi = slope = bend = 0.0
    power, exponent = 1.0, 0
    for n in range(len(network.degrees)):
        degree, share = network.degrees[n], network.shares[n]
        gap = max(degree - 2, 0) - exponent
        power, exponent = power * (theta if gap == 1 else theta ** float(gap)), exponent + gap
        bend += share * degree * (degree - 1) * power
        slope += share * degree * power * (theta if degree > 1 else 1.0)
        psi += share * power * (theta * theta if degree > 1 else theta if degree else 1.0)
    return psi, slope, bend


@kernel
def _edge_based(
    choices: Choices, flows: Flows, network: Network, state: Floats, out: Floats
) -> None:
    """Global information: the edge-based model of Miller, Slim and Volz (2012), with choices.

    For a person of class k, `theta` is the chance that an edge has not yet transmitted to them,
    `spared` their share that no import or vaccine has reached, and ``live[k, j, s]`` the chance
    that an edge has not transmitted and leads to someone of class j in infected stage s. Then
    ``S_k = spared_k psi(theta_k)``.
    """
    classes, ill = len(flows.stages), network.ill
    theta = _start_of(flows, classes)
    spared, live = theta + classes, theta + 2 * classes
    for k in range(classes):
        taking = flows.response[k, SUSCEPTIBLE] * choices.rows[k, col.CONTACT_LEVEL]
        taking *= choices.rows[k, col.TRANSMISSION] / network.mean_degree
        closing = 0.0
        for s in range(len(ill)):
            for j in range(classes):
                at = live + (k * len(ill) + s) * classes + j
                giving = flows.response[j, ill[s]] * choices.rows[j, col.CONTACT_LEVEL]
                passing = taking * giving * choices.infectiousness[ill[s]] * state[at]
                closing += passing
                out[at] -= passing
        outside = flows.response[k, SUSCEPTIBLE] * choices.imports
        psi, slope, bend = _generating(network, state[theta + k])
        out[theta + k] = -closing
        out[spared + k] = -(outside + _leaving(flows, SUSCEPTIBLE)) * state[spared + k]
        reached = state[spared + k] * (bend * closing + slope * outside)
        network.hazards[k, 0] = reached / network.mean_degree
        hazard = slope / psi * closing + outside
        _infect_on_network(flows, k, flows.stages[k, SUSCEPTIBLE] * hazard, out)
    for k in range(classes):
        _age_live_edges(flows, network, state, live + k * len(ill) * classes, out)


@inlined
def _leaving(flows: Flows, stage: int) -> float:
    total = 0.0
    for after in range(len(flows.moves)):
        total += flows.moves[stage, after]
    return total


@inlined
def _age_live_edges(flows: Flows, network: Network, state: Floats, live: int, out: Floats) -> None:
    """The people at the far end of one class's edges are infected, and pass through the stages."""
    classes, ill = len(flows.stages), network.ill
    for s in range(len(ill)):
        entering, leaving = flows.on_infection[SUSCEPTIBLE, ill[s]], _leaving(flows, ill[s])
        for j in range(classes):
            at = live + s * classes + j
            out[at] += network.hazards[j, 0] * entering - leaving * state[at]
        for earlier in range(len(ill)):
            rate = flows.moves[ill[earlier], ill[s]]
            for j in range(classes if rate else 0):
                out[live + s * classes + j] += rate * state[live + earlier * classes + j]


@kernel
def _choose_locally(
    choices: Choices, flows: Flows, network: Network, day: float, state: Floats
) -> float:
    """Fill in the hazard at each number of infectious neighbours, and the readings. Return `g`."""
    classes, counts = network.hazards.shape
    at, edges, infected_edges = _start_of(flows, classes), 0.0, 0.0
    for c in range(classes):
        row, sums = choices.rows[c], flows.readings[c]
        for reading in range(r.COUNT):
            sums[reading] = 0.0
        flows.infections[c, SUSCEPTIBLE] = 0.0
        per_edge = row[col.TRANSMISSION] * row[col.CONTACT_LEVEL] ** 2 / network.mean_degree
        hazard = negligible = 0.0
        for i in range(counts):
            people, ends = state[at], state[at] if network.poisson else 0.0
            length = 1 if network.poisson else counts - i
            for s in range(1, length):
                people, ends = people + state[at + s], ends + s * state[at + s]
            at += length
            if not abs(people) < negligible:  # or else so few that they need not be asked
                risk = per_edge * i + choices.imports
                hazard = risk * choose(choices, row, day, risk, 1.0, 0.0, 0.0)
            if i == 1:
                negligible = 1e-16 * abs(people)
            network.hazards[c, i] = hazard
            flows.infections[c, SUSCEPTIBLE] += people * hazard
            if choices.prices and people > 0:
                tally(choices, row, SUSCEPTIBLE, people, sums)
                tally_losses(choices, row, people, sums)
            edges, infected_edges = edges + ends, infected_edges + ends * hazard
    return infected_edges / edges if edges > 0 else infected_edges * 0.0


@inlined
def _summed_over_s(
    network: Network, g: float, gamma: float, jabs: float, z: Floats, out: Floats
) -> None:
    """With Poisson degrees, `s` stays Poisson whatever `i` is, so ``z[i] = sum_s y[s,i]`` will do.

    Its mean `m` comes last in the state, and ``m' = -g m``. Then
    ``z[i]' = -(h + gamma i + g m) z[i] + gamma (i+1) z[i+1] + g m z[i-1]``.
    """
    classes, counts = network.hazards.shape
    mean = z[classes * counts]
    out[classes * counts] = -(g + jabs) * mean
    for c in range(classes):
        for i in range(counts):
            at = c * counts + i
            out[at] -= (network.hazards[c, i] + jabs) * z[at]
            if i + 1 < counts:
                rising = g * mean * z[at] - gamma * (i + 1) * z[at + 1]
                out[at] -= rising
                out[at + 1] += rising


@kernel
def _effective_degree(
    choices: Choices, flows: Flows, network: Network, day: float, state: Floats, out: Floats
) -> bool:
    """Local information: the effective-degree model of Lindquist et al. (2011), with choices.

    ``y[s, i]`` is a class's share that is susceptible, with s susceptible and i infectious
    neighbours. With ``h[i] = risk x(risk)`` and ``g = sum(s h y) / sum(s y)``,

    ``y[s,i]' = -(h + gamma i + g s) y[s,i] + gamma (i+1) y[s,i+1] + g (s+1) y[s+1,i-1]``.

    It is stored by class, then `i`, then `s`, as far as the highest degree allows.
    """
    g = _choose_locally(choices, flows, network, day, state)
    gamma, jabs = _leaving(flows, network.ill[0]), _leaving(flows, SUSCEPTIBLE)
    classes, counts = network.hazards.shape
    start = _start_of(flows, classes)
    for c in range(classes):
        _infect_on_network(flows, c, flows.infections[c, SUSCEPTIBLE], out)
    if network.poisson:
        _summed_over_s(network, g, gamma, jabs, state[start:], out[start:])
    for c in range(0 if network.poisson else classes):
        for i in range(counts):
            leaving, length = network.hazards[c, i] + gamma * i + jabs, counts - i
            for s in range(length):
                at = start + s
                rate = -(leaving + (g + jabs) * s) * state[at]
                if s + 1 < length:
                    rate += gamma * (i + 1) * state[at + length] + jabs * (s + 1) * state[at + 1]
                if i:
                    rate += g * (s + 1) * state[at - length]
                out[at] = rate
            start += length
    return abs(g) < np.inf


@kernel
def evaluate(
    choices: Choices,
    flows: Flows,
    network: Network | None,
    day: float,
    state: Floats,
    seen: Floats,
    out: Floats,
) -> bool:
    """Fill `out` with the rates at `state`, and `flows` with what people do there.

    People act on the state `seen`. Return whether all of them could make a choice.
    """
    for n in range(len(out)):
        out[n] = 0.0
    _unpack(flows, state, seen)
    if network is not None:  # noqa: SIM102 (alone, this test spares numba compiling the networks)
        if network.local:
            chosen = settle(choices, day, flows.seen, 1.0)
            chosen &= _effective_degree(choices, flows, network, day, state, out)
            _row_rates(flows, state, out)
            return chosen
    if not respond(
        choices, day, flows.stages, flows.seen, flows.fatigue, flows.response, flows.readings
    ):
        return False
    if network is None:
        _well_mixed(flows, state, out)
    else:
        _edge_based(choices, flows, network, state, out)
    _row_rates(flows, state, out)
    return True
