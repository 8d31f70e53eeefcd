"""The equations of households that meet others at random, in compiled code.

They are those of House and Keeling (2008), for any stages and with choices. ``H[n]`` is the number
of households per head whose members are as in row `n` of `members`. Each member moves at the rate
that holds outside the home, and is also infected by the others. For SIR, that is

``F[s,i] = s (tau i + h) H[s,i]``,
``H[s,i]' = F[s+1,i-1] - F[s,i] + gamma ((i+1) H[s,i+1] - i H[s,i])``.
"""

from typing import NamedTuple

from epispec.arrays import Floats, Ints
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import inlined, kernel
from meanfield.limits.state import Flows, add_infections, network_exposure, network_factor, tail_of


class Households(NamedTuple):
    """The states of a household. A sort of member is a class, or all classes if alike at home."""

    members: Floats
    """By state, sort and stage. Those who can no longer catch or pass on anything are left out."""
    after: Ints
    """By state, sort and move: the state to which it leads, or -1 if no member can make it."""
    outside: Floats
    taking: Floats
    caught: Floats
    """By sort and move: the rate without the household, that per unit of load, and its result."""
    giving: Floats
    """By strain, sort and stage: a member's load."""
    load: Floats
    """By strain: room for that of one household."""


@inlined
def _part_of_sort(flows: Flows, homes: Households, c: int, stage: int) -> float:
    """The part that a class makes up of its sort's people in one stage."""
    if len(homes.outside) > 1:
        return 1.0
    stages, whole = flows.response.stages, 0.0
    for other in range(len(stages)):
        whole += max(stages[other, stage], 1e-300)
    return max(stages[c, stage], 1e-300) / whole


@inlined
def _note_rates(choices: Choices, flows: Flows, homes: Households, mean_degree: float) -> None:
    """Fill in what each sort of member does. The first class of a sort speaks for it at home."""
    infection = choices.infection
    at, moves, sorts = flows.response, flows.moves, len(homes.outside)
    for move in range(len(moves.before)):
        stage = moves.before[move]
        for sort in range(sorts):
            rate = at.reach[sort, stage] * network_factor(choices, flows, sort) / mean_degree
            rate *= moves.weight[move] * network_exposure(choices, flows, sort, stage)
            homes.taking[sort, move], homes.caught[sort, move] = rate, 0.0
            homes.outside[sort, move] = 0.0
        for c in range(len(at.stages)):
            part = _part_of_sort(flows, homes, c, stage)
            homes.outside[c % sorts, move] += part * at.rates[c, move]
    for sort in range(sorts):
        for stage in range(len(infection.group_of)):
            out = network_exposure(choices, flows, sort, stage) if infection.two_sided else 1.0
            out *= choices.rows[sort, col.CONTACT_LEVEL]
            for strain in range(len(homes.load)):
                homes.giving[strain, sort, stage] = out * infection.spread[strain, stage]


@inlined
def _leave_state(flows: Flows, homes: Households, n: int, share: float, out: Floats) -> None:
    """Add the flows out of the state `n`, in which there are `share` households per head."""
    moves, members = flows.moves, homes.members[n]
    for strain in range(len(homes.load)):
        load = 0.0
        for sort in range(len(members)):
            for stage in range(members.shape[1]):
                load += members[sort, stage] * homes.giving[strain, sort, stage]
        homes.load[strain] = load
    for sort in range(len(members)):
        for move in range(len(moves.before)):
            if homes.after[n, sort, move] < 0:
                continue
            stage, strain = moves.before[move], moves.carrier[move]
            people = share * members[sort, stage]
            moving = people * homes.outside[sort, move]
            if move >= moves.first_infection:
                others = homes.load[strain] - homes.giving[strain, sort, stage]
                caught = people * homes.taking[sort, move] * others
                homes.caught[sort, move] += caught
                moving += caught
            out[n] -= moving
            out[homes.after[n, sort, move]] += moving


@kernel
def in_households(
    choices: Choices, flows: Flows, homes: Households, degree: float, state: Floats, out: Floats
) -> None:
    """Add the changes of `H`, which is the state's tail, and the infections at home."""
    _note_rates(choices, flows, homes, degree)
    tail, moves = tail_of(flows), flows.moves
    for n in range(len(homes.members)):
        _leave_state(flows, homes, n, state[tail + n], out[tail:])
    for move in range(moves.first_infection, len(moves.before)):
        for c in range(len(flows.moving)):
            part = _part_of_sort(flows, homes, c, moves.before[move])
            add_infections(
                choices, flows, c, move, part * homes.caught[c % len(homes.caught), move]
            )
