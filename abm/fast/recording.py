"""The daily record and the readings of losses. They draw no random number, and change nothing."""

from abm.fast.blocks import ask_blocks
from abm.fast.memories import begin_pass, end_step_of, start_step
from abm.fast.people import exposure_of, recall_shared, refresh, survey
from abm.fast.world import World, class_of, edges_of, level_of, row_of, sight_of, signed, stage_of
from abm.process import PEOPLE, SUMMED_EXPOSURE
from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Choices, tally, tally_losses, tally_shared
from epispec.compiled.jit import inlined, kernel, prefetch
from epispec.compiled.weighing import EXPOSED, GIVING, TAKING, add_meetings
from epispec.stages import SUSCEPTIBLE

_LOSS_SAMPLE = 2**17
"""Where people choose differently, a reading of losses asks at most this many of them in turn."""
_EDGE_SAMPLE = 1024
"""On a network, the flow of infections is read from about this many infectious people at most."""


_add_meetings = inlined(add_meetings)


@inlined
def _count(
    world: World, choices: Choices, row: Floats, c: int, stage: int, weight: float, sums: Floats
) -> None:
    """Add `weight` people to the readings, and to what passes at meetings, after their choice."""
    if stage == SUSCEPTIBLE:
        tally(choices, row, weight, sums[c])
    _add_meetings(row, weight, world.two_sided, world.met[c, stage])


@kernel
def _flow_at_random(world: World, choices: Choices, layer: int, sums: Floats) -> None:
    """Add the infections from one layer's meetings between those who have been counted."""
    (classes, stages, _), chosen = world.met.shape, signed(choices.avoidable[layer])
    for strain in range(len(choices.spread)):
        for pool in range(len(choices.mixing)):
            felt = 0.0
            for c in range(classes):
                for stage in range(stages):
                    load = choices.spread[strain, stage] * world.met[c, stage, GIVING + chosen]
                    felt += choices.layers[layer, pool, choices.pool_of[c]] * load
            felt *= choices.layer_factor[layer, pool]
            for c in range(choices.pool_start[pool], choices.pool_start[pool + 1]):
                for stage in range(stages):
                    taking = choices.uptake[strain, stage] * world.met[c, stage, TAKING + chosen]
                    sums[c, r.FLOW] += taking * felt


@kernel
def _flow_of_imports(world: World, choices: Choices, sums: Floats) -> None:
    """Add the imported infections, and clear what was counted for the next day."""
    for c in range(len(world.met)):
        for stage in range(world.met.shape[1]):
            met = world.met[c, stage]
            sums[c, r.FLOW] += met[EXPOSED] * choices.uptake[0, stage] * choices.shared[col.IMPORTS]
            for n in range(len(met)):
                met[n] = 0.0


@kernel
def _flow_on_edges(world: World, choices: Choices, layer: int, now: float, sums: Floats) -> None:
    """Add the infections along one layer's edges, from a sample of the infectious."""
    rosters = world.rosters
    stride = 1 + world.everybody.infectious // _EDGE_SAMPLE
    for roster in range(len(rosters.size)):
        count = rosters.size[roster] * (rosters.reach[layer, roster] > 0)
        sampled = (count + stride - 1) // stride
        for n in range(sampled):
            slot = rosters.start[roster] + int((n + 0.5) * count / sampled)
            weight = world.layers.scale[layer] * world.share * count / sampled
            _flow_from(world, choices, layer, signed(rosters.members[slot]), weight, now, sums)


@inlined
def _flow_from(
    world: World, choices: Choices, layer: int, source: int, weight: float, now: float, sums: Floats
) -> None:
    edges, avoidable = world.edges, choices.avoidable[layer]
    c, stage = class_of(world, source), stage_of(world, source)
    giving = weight * level_of(world, choices, source, c)
    if world.two_sided and avoidable:
        row = choices.rows[row_of(world, choices, source, c)]
        giving *= exposure_of(world, choices, row, source, c, stage, now)
    first, stop = edges_of(world, world.layers.network[layer], source)
    for edge in range(first, stop):
        prefetch(world.state, signed(edges.neighbours[edge]))
        prefetch(world.sights, signed(edges.neighbours[edge]) * world.local)
    for edge in range(first, stop):
        other = signed(edges.neighbours[edge])
        c, at, passing = class_of(world, other), stage_of(world, other), 0.0
        for strain in range(len(choices.spread)):
            passing += choices.uptake[strain, at] * choices.spread[strain, stage]
        if passing > 0:
            row = choices.rows[row_of(world, choices, other, c)]
            exposure = exposure_of(world, choices, row, other, c, at, now)
            passing *= row[col.REACH] * choices.layer_factor[layer, choices.pool_of[c]]
            passing *= edges.weights[edge] if len(edges.weights) else 1.0
            sums[c, r.FLOW] += giving * passing * (exposure if avoidable else 1.0)
    world.run.work += stop - first


@inlined
def record_ends_step(world: World, choices: Choices) -> bool:
    """Whether asking people for the record also ends their memories' step, to save a pass."""
    return world.personal and choices.own_memories > 0 and not world.local


@kernel
def _read_people(world: World, choices: Choices, now: float, sums: Floats, strata: Floats) -> None:
    """Ask people one by one: all who matter, or if there are counts by sight, those in the last."""
    last, steps = world.waiting.shape[2] - 1, record_ends_step(world, choices)
    if steps:
        begin_pass(world)
    for person in range(len(world.state)):
        c, stage = class_of(world, person), stage_of(world, person)
        if len(world.waiting) and (sight_of(world, person) != last or stage != SUSCEPTIBLE):
            continue
        if not world.asked[stage]:
            continue
        row = choices.rows[row_of(world, choices, person, c)]
        exposure = exposure_of(world, choices, row, person, c, stage, now)
        if steps and world.memories.remembers[stage]:
            end_step_of(world, choices, row, person, c, now)
        _count(world, choices, row, c, stage, world.share, sums)
        for n in range(world.stratum.shape[1] * (stage == SUSCEPTIBLE)):
            strata[world.stratum[person, n], PEOPLE] += 1
            strata[world.stratum[person, n], SUMMED_EXPOSURE] += exposure
    world.run.work += len(world.state)
    if steps:
        start_step(world, choices, now)


@kernel
def _read_classes(world: World, choices: Choices, now: float, sums: Floats, strata: Floats) -> bool:
    """Ask one person for all who are alike. Return whether any are left to ask one by one."""
    waiting, left = world.waiting, False
    for c in range(len(choices.pool_of)):
        for stage in range(len(choices.group_of)):
            if len(world.blocks.seat) and world.blocks.code[stage]:
                continue
            by_sight = stage == SUSCEPTIBLE and len(waiting) > 0
            for sight in range(waiting.shape[2] if by_sight else 1):
                people = 0.0 if by_sight else world.counts[c, stage]
                for stratum in range(len(waiting) * by_sight):
                    people += waiting[stratum, c, sight]
                if people == 0 or sight == waiting.shape[2] - 1:
                    left |= people > 0
                    continue
                row, stand_in = choices.rows[c], len(world.state) * world.local + sight
                exposure = exposure_of(world, choices, row, stand_in, c, stage, now)
                _count(world, choices, row, c, stage, people * world.share, sums)
                for stratum in range(len(waiting) * by_sight):
                    strata[stratum, PEOPLE] += waiting[stratum, c, sight]
                    strata[stratum, SUMMED_EXPOSURE] += waiting[stratum, c, sight] * exposure
    return left


@kernel
def record(world: World, choices: Choices, day: int) -> None:
    """Write one day's stages and readings."""
    now, sums, strata = float(day), world.readings_out[day], world.strata_out[day]
    stages = len(choices.group_of)
    refresh(world, choices, now)
    for c in range(len(choices.pool_of)):
        for n in range(sums.shape[1]):
            sums[c, n] += world.totals[c, n] * world.share
        for stage in range(stages):
            world.stages_out[day, c, stage] = world.counts[c, stage] * world.share
        tally_shared(choices, c, now, world.stages_out[day, c], sums[c])
    if len(world.blocks.seat):
        ask_blocks(world, choices, now, day)
    by_class = not world.personal or len(world.waiting) + len(world.blocks.seat) > 0
    if not by_class or _read_classes(world, choices, now, sums, strata):
        _read_people(world, choices, now, sums, strata)
    world.run.work += len(choices.pool_of) * stages
    for layer in range(len(world.layers.network)):
        if world.layers.network[layer] >= 0:
            _flow_on_edges(world, choices, layer, now, sums)
        else:
            _flow_at_random(world, choices, layer, sums)
    _flow_of_imports(world, choices, sums)


@kernel
def read_losses(world: World, choices: Choices) -> None:
    """Take the reading that is due. It has `choices` of its own, so the game is not disturbed."""
    turn = world.run.losses_read
    now, weight = world.loss_times[turn], world.loss_weights[turn] * world.share
    world.run.losses_read, world.run.losses_due = turn + 1, world.loss_times[turn + 1]
    recall_shared(world, choices, now)
    if world.surveys:
        survey(world, choices, now)
    stages, stride = len(choices.group_of), 1 + (len(world.state) - 1) // _LOSS_SAMPLE
    # A unit is a person, or else all the people of one class and stage.
    sampled = range(turn % stride, len(world.state), stride)
    units = sampled if world.personal else range(world.counts.size)
    for unit in units:
        if world.personal:
            c, stage, people = class_of(world, unit), stage_of(world, unit), float(stride)
        else:
            c, stage = unit // stages, unit % stages
            people = world.counts[c, stage]
        if people and choices.group_of[stage] >= 0:
            row = choices.rows[row_of(world, choices, unit, c)]
            exposure_of(world, choices, row, signed(unit), c, stage, now)
            tally_losses(choices, row, weight * people, world.readings_out[int(now) + 1, c])
    world.run.work += len(units)
