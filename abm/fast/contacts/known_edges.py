"""Where people know their degree: counting the edges from those at risk to the infectious."""

from abm.fast.state.contacts import edges_of, weight_at
from abm.fast.state.moves import Move
from abm.fast.state.numbers import signed
from abm.fast.state.people import class_of, level_of, row_of, stage_of
from abm.fast.state.sight import known_stage
from abm.fast.state.world import World
from epispec.arrays import Floats
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices
from epispec.compiled.game import press_along_edges
from epispec.compiled.jit import inlined, kernel, prefetch
from epispec.stages import SUSCEPTIBLE


@inlined
def _own_edges(world: World, choices: Choices, person: int) -> float:
    row = row_of(world.people, choices, person, class_of(world.people, person))
    return choices.rows[row, col.KNOWN_EDGES]


@inlined
def _add_edges(
    world: World, choices: Choices, n: int, person: int, stage: int, rate: float
) -> None:
    """Add edges of a summed `rate` that lead to one person, in the `n`th of the known layers."""
    to_infectious, c = choices.known_edges.to_infectious, class_of(world.people, person)
    place = c if world.has.two_sided_meetings else signed(0)
    to_infectious[n, place, stage] += rate * level_of(world.people, choices, person, c)


@inlined
def _walk_edges(world: World, choices: Choices, n: int, person: int, more_at_risk: int) -> float:
    """Count a person's edges to the infectious in or out. Return the rate of those at risk."""
    edges, infection, known = world.edges, choices.infection, world.sight.known_state
    layer = choices.known_edges.layers[n]
    first, stop = edges_of(edges, world.layers.network[layer], person)
    for edge in range(first, stop):
        prefetch(known, signed(edges.neighbours[edge]))
    to_at_risk, scale = 0.0, world.layers.scale[layer]
    for edge in range(first, stop):
        other = signed(edges.neighbours[edge])
        weight = weight_at(edges, edge)
        stage = known_stage(world.sight, world.people, other)
        to_at_risk += weight * (infection.susceptibility[stage] > 0)
        if more_at_risk and infection.infectiousness[stage] > 0:
            _add_edges(world, choices, n, other, stage, more_at_risk * weight * scale)
    world.run.work += stop - first
    return to_at_risk * scale


@kernel
def count_known_edges(world: World, choices: Choices, move: Move) -> None:
    """Change the counts for a move of which people now learn."""
    infection, person = choices.infection, move.person
    more_at_risk = signed(infection.susceptibility[move.after] > 0)
    more_at_risk -= signed(infection.susceptibility[move.before] > 0)
    was_infectious = infection.infectiousness[move.before] > 0
    is_infectious = infection.infectiousness[move.after] > 0
    if not (more_at_risk or was_infectious or is_infectious):
        return
    choices.known_edges.in_all[0] += more_at_risk * _own_edges(world, choices, person)
    for n in range(len(choices.known_edges.layers)):
        to_at_risk = _walk_edges(world, choices, n, person, more_at_risk)
        if was_infectious:
            _add_edges(world, choices, n, person, move.before, -to_at_risk)
        if is_infectious:
            _add_edges(world, choices, n, person, move.after, to_at_risk)
    tell_edge_pressure(world, choices)


@inlined
def count_one_edge(
    world: World, choices: Choices, layer: int, person: int, ill: int, weight: float
) -> None:
    """Count a new edge to somebody infectious, or if its `weight` is negative, a lost one."""
    sight, people = world.sight, world.people
    for n in range(len(choices.known_edges.layers)):
        at_risk = choices.infection.susceptibility[known_stage(sight, people, person)] > 0
        if at_risk and choices.known_edges.layers[n] == layer:
            rate = weight * world.layers.scale[layer]
            _add_edges(world, choices, n, ill, known_stage(sight, people, ill), rate)
            world.game.changes += 1


@kernel
def read_far_ends(world: World, choices: Choices, load: Floats) -> None:
    """Add one day of `EdgeHistory.load`, for the stages that have lists."""
    people, lists, edges = world.people, world.lists, world.edges
    for layer in choices.known_edges.layers:
        for which in range(len(lists.size)):
            for slot in range(lists.start[which], lists.start[which] + lists.size[which]):
                far = signed(lists.members[slot])
                rate = world.layers.scale[layer] * level_of(
                    people, choices, far, class_of(people, far)
                )
                first, stop = edges_of(edges, world.layers.network[layer], far)
                for edge in range(first, stop):
                    near = signed(edges.neighbours[edge])
                    if stage_of(people, near) == SUSCEPTIBLE:
                        weight = weight_at(edges, edge)
                        load[class_of(people, near), lists.stage[which]] += rate * weight


@inlined
def tell_edge_pressure(world: World, choices: Choices) -> None:
    """Bring the pressure along an edge up to date, unless that is left to the game."""
    if world.has.degree_information and not world.has.two_sided_meetings:
        press_along_edges(choices)


@kernel
def enrol_known_edges(world: World, choices: Choices) -> None:
    """Count the edges of day 0."""
    for person in range(len(world.people.state)):
        stage = stage_of(world.people, person)
        if choices.infection.susceptibility[stage] > 0:
            choices.known_edges.in_all[0] += _own_edges(world, choices, person)
        if choices.infection.infectiousness[stage] > 0:
            for n in range(len(choices.known_edges.layers)):
                to_at_risk = _walk_edges(world, choices, n, person, signed(0))
                _add_edges(world, choices, n, person, stage, to_at_risk)
