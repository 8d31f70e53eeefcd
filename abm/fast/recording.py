"""The daily record. It draws no random number, so it changes no outcome."""

from abm.fast.people import exposure_of, pace_of, pace_sample, refresh, start_step, tire, tire_one
from abm.fast.world import World, class_of, level_of, row_of, signed, stage_of
from abm.process import PEOPLE, SUMMED_EXPOSURE
from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Choices, tally
from epispec.compiled.class_choices import felt_by
from epispec.compiled.jit import inlined, kernel
from epispec.stages import SUSCEPTIBLE

_EDGE_SAMPLE = 1024
"""On a network, the flow of infections is read from about this many infectious people at most."""


@inlined
def _flow_on_edges(world: World, choices: Choices, now: float, sums: Floats) -> None:
    rosters, edges = world.rosters, world.edges
    stride = 1 + world.everybody.infectious // _EDGE_SAMPLE
    for roster in range(len(rosters.size)):
        count, stage = rosters.size[roster] * (rosters.reach[roster] > 0), rosters.stage[roster]
        sampled = (count + stride - 1) // stride
        for n in range(sampled):
            slot = rosters.start[roster] + int((n + 0.5) * count / sampled)
            source = signed(rosters.members[slot])
            c = class_of(world, source)
            row = choices.rows[row_of(world, choices, source, c)]
            load = choices.infectiousness[stage] * level_of(world, choices, source, c) * edges.scale
            giving = exposure_of(world, choices, row, source, c, stage, now) * load
            giving *= world.share * count / sampled
            for edge in range(edges.offsets[source], edges.offsets[source + 1]):
                other = signed(edges.neighbours[edge])
                c, at = class_of(world, other), stage_of(world, other)
                if choices.susceptibility[at] > 0:
                    row = choices.rows[row_of(world, choices, other, c)]
                    taking = exposure_of(world, choices, row, other, c, at, now)
                    taking *= choices.susceptibility[at]
                    taking *= row[col.TRANSMISSION] * level_of(world, choices, other, c)
                    weight = edges.weights[edge] if len(edges.weights) else 1.0
                    sums[c, r.FLOW] += giving * taking * weight
            world.run.work += edges.offsets[source + 1] - edges.offsets[source]


@inlined
def _read_people(
    world: World, choices: Choices, now: float, by_class: bool, sums: Floats, strata: Floats
) -> None:
    """Ask people one by one. If the rest will be read `by_class`, only those with a local risk.

    Where they tire on common steps, this pass also ends the step, which saves a second one.
    """
    tires, sample = world.tires and not world.local, pace_sample(world)
    paces = fastest = people = 0.0
    for person in range(len(world.state)):
        if by_class and world.nearby[person] == 0:
            continue
        c, stage = class_of(world, person), stage_of(world, person)
        if stage != SUSCEPTIBLE:
            if not by_class and (choices.group_of[stage] >= 0 or choices.infectiousness[stage] > 0):
                row = choices.rows[row_of(world, choices, person, c)]
                exposure_of(world, choices, row, person, c, stage, now)
                tally(choices, row, stage, world.share, sums[c])
            continue
        row = choices.rows[row_of(world, choices, person, c)]
        exposure = exposure_of(world, choices, row, person, c, stage, now)
        if tires:
            tire_one(world, choices, row, person, now)
            if person & sample == 0:
                paces, people = paces + pace_of(row, world.slope[person]) ** 4, people + 1
            fastest = max(fastest, row[col.FATIGUE_RECOVERY])
        tally(choices, row, stage, world.share, sums[c])
        for n in range(world.stratum.shape[1]):
            strata[world.stratum[person, n], PEOPLE] += 1
            strata[world.stratum[person, n], SUMMED_EXPOSURE] += exposure
        if by_class:
            world.unread[world.stratum[person, 0], c] -= 1
    world.run.work += len(world.state)
    if tires:
        start_step(world, now, paces, fastest, people)


@kernel
def record(world: World, choices: Choices, day: int) -> None:
    """Write one day's stages and readings."""
    now, sums, strata = float(day), world.readings_out[day], world.strata_out[day]
    stages = len(choices.group_of)
    refresh(world, choices, now)
    if world.local and world.tires:
        tire(world, choices, now)
    for c in range(len(choices.pool_of)):
        for n in range(r.COUNT):
            sums[c, n] += world.totals[c, n] * world.share
        for stage in range(stages):
            world.stages_out[day, c, stage] = world.counts[c, stage] * world.share
    by_class = not world.personal or len(world.waiting) > 0
    for stratum in range(len(world.waiting)):
        for c in range(len(choices.pool_of)):
            world.unread[stratum, c] = world.waiting[stratum, c]
    if world.personal and (world.everybody.seen_load != 0 or not by_class):
        _read_people(world, choices, now, by_class, sums, strata)
    for c in range(len(choices.pool_of) if by_class else 0):
        for stage in range(stages):
            people = world.counts[c, stage]
            if people == 0:
                continue
            exposure = exposure_of(world, choices, choices.rows[c], signed(-1), c, stage, now)
            if stage == SUSCEPTIBLE and len(world.unread):
                people = 0.0
                for stratum in range(len(world.unread)):
                    people += world.unread[stratum, c]
                    strata[stratum, PEOPLE] += world.unread[stratum, c]
                    strata[stratum, SUMMED_EXPOSURE] += world.unread[stratum, c] * exposure
            tally(choices, choices.rows[c], stage, people * world.share, sums[c])
    world.run.work += len(choices.pool_of) * stages
    if world.networked:
        _flow_on_edges(world, choices, now, sums)
        return
    for pool in range(len(choices.felt)):
        felt = felt_by(choices, pool, sums)
        for c in range(choices.pool_start[pool], choices.pool_start[pool + 1]):
            sums[c, r.FLOW] += sums[c, r.CONTACT] * felt
