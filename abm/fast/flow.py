"""The expected infections per day at the moment of a record, from the choices of that moment."""

from abm.fast.choosing.exposure import exposure_of
from abm.fast.state.contacts import edges_of, weight_at
from abm.fast.state.numbers import signed
from abm.fast.state.people import class_of, level_of, row_of, stage_of
from abm.fast.state.world import World
from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import inlined, kernel, prefetch
from epispec.compiled.meeting_sums import EXPOSED, GIVING, TAKING

_EDGE_SAMPLE = 1024
"""On a network, the flow of infections is read from about this many infectious people at most."""


@kernel
def flow_at_random(meetings: Floats, choices: Choices, layer: int, sums: Floats) -> None:
    """Add the infections from one layer's meetings, given `Output.meetings`."""
    infection, mixing = choices.infection, choices.mixing
    classes, stages, _ = meetings.shape
    giving, taking = signed(GIVING), signed(TAKING)
    if mixing.avoidable[layer]:  # each sum is followed by the same with exposure counted in
        giving, taking = giving + 1, taking + 1
    for strain in range(len(infection.spread)):
        for pool in range(len(mixing.perceived)):
            pressure = 0.0
            for c in range(classes):
                for stage in range(stages):
                    load = infection.spread[strain, stage] * meetings[c, stage, giving]
                    pressure += mixing.layers[layer, pool, mixing.pool_of[c]] * load
            pressure *= mixing.layer_factor[layer, pool]
            for c in range(mixing.pool_start[pool], mixing.pool_start[pool + 1]):
                for stage in range(stages):
                    uptake = infection.uptake[strain, stage] * meetings[c, stage, taking]
                    sums[c, r.FLOW] += uptake * pressure


@kernel
def flow_of_imports(meetings: Floats, choices: Choices, sums: Floats) -> None:
    """Add the imported infections, and clear `Output.meetings` for the next day."""
    for c in range(len(meetings)):
        for stage in range(meetings.shape[1]):
            met = meetings[c, stage]
            sums[c, r.FLOW] += (
                met[EXPOSED] * choices.infection.uptake[0, stage] * choices.shared[col.IMPORTS]
            )
            for n in range(len(met)):
                met[n] = 0.0


@kernel
def flow_on_edges(world: World, choices: Choices, layer: int, now: float, sums: Floats) -> None:
    """Add the infections along one layer's edges, from a sample of the infectious."""
    lists, stride = world.lists, 1 + world.counts.everybody.infectious // _EDGE_SAMPLE
    for which in range(len(lists.size)):
        if lists.rates.reach[layer, which] > 0:
            count = lists.size[which]
            sampled = (count + stride - 1) // stride
            for n in range(sampled):
                slot = lists.start[which] + int((n + 0.5) * count / sampled)
                weight = world.layers.scale[layer] * world.people.share * count / sampled
                _flow_from(world, choices, layer, signed(lists.members[slot]), weight, now, sums)


@inlined
def _flow_from(
    world: World, choices: Choices, layer: int, source: int, weight: float, now: float, sums: Floats
) -> None:
    infection, mixing = choices.infection, choices.mixing
    people, edges, avoidable = world.people, world.edges, mixing.avoidable[layer]
    c, stage = class_of(people, source), stage_of(people, source)
    giving = weight * level_of(people, choices, source, c)
    if world.has.two_sided_meetings and avoidable:
        row = choices.rows[row_of(people, choices, source, c)]
        giving *= exposure_of(world, choices, row, source, c, stage, now)
    first, stop = edges_of(edges, world.layers.network[layer], source)
    for edge in range(first, stop):
        prefetch(people.state, signed(edges.neighbours[edge]))
        if world.has.local_information:
            prefetch(world.sight.seen[signed(edges.neighbours[edge])], signed(0))
    for edge in range(first, stop):
        other = signed(edges.neighbours[edge])
        c, at, passing = class_of(people, other), stage_of(people, other), 0.0
        for strain in range(len(infection.spread)):
            passing += infection.uptake[strain, at] * infection.spread[strain, stage]
        if passing > 0:
            row = choices.rows[row_of(people, choices, other, c)]
            exposure = exposure_of(world, choices, row, other, c, at, now)
            passing *= row[col.REACH] * mixing.layer_factor[layer, mixing.pool_of[c]]
            passing *= weight_at(edges, edge)
            sums[c, r.FLOW] += giving * passing * (exposure if avoidable else 1.0)
    world.run.work += stop - first
