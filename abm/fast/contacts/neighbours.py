"""Under local information: keeping up what each person sees of their neighbours."""

from abm.fast.choosing.game import refresh
from abm.fast.choosing.memories import renew
from abm.fast.state.contacts import edges_of, weight_at
from abm.fast.state.moves import Move
from abm.fast.state.numbers import signed
from abm.fast.state.people import People, class_of, level_of, stage_of
from abm.fast.state.sight import INFECTIOUS, MOST_SEEN, PENDING, Sight, bin_of, known_stage
from abm.fast.state.switches import Uses
from abm.fast.state.world import World
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import inlined, kernel, prefetch
from epispec.stages import SUSCEPTIBLE


@kernel
def tell_neighbours(world: World, choices: Choices, move: Move, now: float) -> None:
    """Let a person's neighbours see their move. On day 0 people come from the stage -1."""
    people, edges, sight = world.people, world.edges, world.sight
    catch_up = world.memories.personal.catch_up and now > 0
    if catch_up:
        refresh(world, choices, now)
    was_infectious = move.before >= 0 and choices.infection.infectiousness[move.before] > 0
    more = signed(choices.infection.infectiousness[move.after] > 0) - signed(was_infectious)
    pending = signed(0)
    if move.before >= 0:
        pending = signed(sight.is_pending[move.after]) - signed(sight.is_pending[move.before])
    for layer in range(len(world.layers.local)):
        if world.layers.local[layer]:
            network = world.layers.network[layer]
            first, stop = edges_of(edges, network, move.person)
            for edge in range(first, stop):
                neighbour = signed(edges.neighbours[edge])
                prefetch(people.state, neighbour)
                prefetch(sight.seen[neighbour], signed(0))
                prefetch(people.stratum[neighbour], signed(0))
                if catch_up:  # their memories so far follow the risk that is about to change
                    renew(world, choices, neighbour, now)
            for edge in range(first, stop):
                _see_more(sight, people, world.uses, signed(edges.neighbours[edge]), more, pending)
            if sight.weighs:
                _weigh_anew(world, choices, network, move)
            world.run.work += stop - first


@inlined
def see_one_edge(
    world: World, choices: Choices, layer: int, person: int, ill: int, weight: float
) -> None:
    """Let a person see a new infectious neighbour, or if the `weight` is negative, lose one."""
    people, sight, spread = world.people, world.sight, choices.infection.spread
    _see_more(sight, people, world.uses, person, signed(1 if weight > 0 else -1), signed(0))
    if sight.weighs:
        load = weight * level_of(people, choices, ill, class_of(people, ill))
        for strain in range(len(spread)):
            seen = sight.load[world.layers.network[layer], strain]
            seen[person] += load * spread[strain, known_stage(sight, people, ill)]


@inlined
def _add(sight: Sight, person: int, column: int, more: int) -> None:
    seen = signed(sight.seen[person, column])
    sight.seen[person, column] = seen + more if seen < MOST_SEEN else seen


@inlined
def _see_more(
    sight: Sight, people: People, uses: Uses, person: int, more: int, pending: int
) -> None:
    """Add to the numbers of infectious and of pending neighbours whom a person sees."""
    old_bin = bin_of(sight, person)
    _add(sight, person, signed(INFECTIOUS), more)
    if sight.counts_pending:
        _add(sight, person, signed(PENDING), pending)
    if uses.counts_by_sight:
        bins = sight.susceptible[people.stratum[person, 0], class_of(people, person)]
        counted = stage_of(people, person) == SUSCEPTIBLE  # 0 or 1: a branch would be slower
        bins[old_bin] -= counted
        bins[bin_of(sight, person)] += counted


@inlined
def _weigh_anew(world: World, choices: Choices, network: int, move: Move) -> None:
    """Change the load that each neighbour sees of each strain, by the weight of their edge."""
    infection = choices.infection
    people, edges = world.people, world.edges
    first, stop = edges_of(edges, network, move.person)
    level = level_of(people, choices, move.person, class_of(people, move.person))
    for strain in range(len(infection.spread)):
        change, seen = infection.spread[strain, move.after], world.sight.load[network, strain]
        if move.before >= 0:
            change -= infection.spread[strain, move.before]
        for edge in range(first, stop):
            weight = weight_at(edges, edge)
            seen[edges.neighbours[edge]] += level * change * weight
