"""The daily record. It draws no random number, so it changes no outcome."""

from abm.fast.people import (
    class_of,
    exposure_of,
    level_of,
    pace_of,
    pace_sample,
    refresh,
    row_of,
    signed,
    stage_of,
    start_step,
    tire,
    tire_one,
)
from abm.fast.world import INFECTIOUS, SEEN_LOAD, WORK, World
from epispec import readings as r
from epispec.arrays import Floats
from epispec.choices import Choices, tally
from epispec.jit import inlined, kernel
from epispec.program import FATIGUE_RECOVERY, TRANSMISSION
from epispec.responses import felt_by
from epispec.stages import SUSCEPTIBLE

_EDGE_SAMPLE = 1024
"""On a network, the flow of infections is read from about this many infectious people at most."""


@inlined
def _flow_on_edges(w: World, ch: Choices, now: float, sums: Floats) -> None:
    ro, edges = w.rosters, w.edges
    stride = 1 + w.whole[INFECTIOUS] // _EDGE_SAMPLE
    for roster in range(len(ro.size)):
        count, stage = ro.size[roster] * (ro.reach[roster] > 0), ro.stage[roster]
        sampled = (count + stride - 1) // stride
        for n in range(sampled):
            source = signed(ro.members[ro.start[roster] + int((n + 0.5) * count / sampled)])
            c = class_of(w, source)
            giving = exposure_of(w, ch, ch.rows[row_of(w, ch, source, c)], source, c, stage, now)
            giving *= ch.infectiousness[stage] * level_of(w, ch, source, c) * edges.scale
            giving *= w.share * count / sampled
            for edge in range(edges.offsets[source], edges.offsets[source + 1]):
                other = signed(edges.neighbours[edge])
                c, at = class_of(w, other), stage_of(w, other)
                if ch.susceptibility[at] > 0:
                    row = ch.rows[row_of(w, ch, other, c)]
                    taking = exposure_of(w, ch, row, other, c, at, now) * ch.susceptibility[at]
                    taking *= row[TRANSMISSION] * level_of(w, ch, other, c)
                    weight = edges.weights[edge] if len(edges.weights) else 1.0
                    sums[c, r.FLOW] += giving * taking * weight
            w.whole[WORK] += edges.offsets[source + 1] - edges.offsets[source]


@inlined
def _read_people(
    w: World, ch: Choices, now: float, by_class: bool, sums: Floats, strata: Floats
) -> None:
    """Ask people one by one. If the rest will be read `by_class`, only those with a local risk.

    Where they tire on common steps, this pass also ends the step, which saves a second one.
    """
    tires, sample = w.tires and not w.local, pace_sample(w)
    paces = fastest = people = 0.0
    for person in range(len(w.state)):
        if by_class and w.nearby[person] == 0:
            continue
        c, stage = class_of(w, person), stage_of(w, person)
        if stage != SUSCEPTIBLE:
            if not by_class and (ch.group_of[stage] >= 0 or ch.infectiousness[stage] > 0):
                row = ch.rows[row_of(w, ch, person, c)]
                exposure_of(w, ch, row, person, c, stage, now)
                tally(ch, row, stage, w.share, sums[c])
            continue
        row = ch.rows[row_of(w, ch, person, c)]
        exposure = exposure_of(w, ch, row, person, c, stage, now)
        if tires:
            tire_one(w, ch, row, person, now)
            if person & sample == 0:
                paces, people = paces + pace_of(row, w.slope[person]) ** 4, people + 1
            fastest = max(fastest, row[FATIGUE_RECOVERY])
        tally(ch, row, stage, w.share, sums[c])
        for n in range(w.stratum.shape[1]):
            strata[w.stratum[person, n], 0] += 1
            strata[w.stratum[person, n], 1] += exposure
        if by_class:
            w.unread[w.stratum[person, 0], c] -= 1
    w.whole[WORK] += len(w.state)
    if tires:
        start_step(w, now, paces, fastest, people)


@kernel
def record(w: World, ch: Choices, day: int) -> None:
    """Write one day's stages and readings."""
    now, sums, strata = float(day), w.readings_out[day], w.strata_out[day]
    stages = len(ch.group_of)
    refresh(w, ch, now)
    if w.local and w.tires:
        tire(w, ch, now)
    for c in range(len(ch.pool_of)):
        for n in range(r.COUNT):
            sums[c, n] += w.totals[c, n] * w.share
        for stage in range(stages):
            w.stages_out[day, c, stage] = w.counts[c, stage] * w.share
    by_class = not w.personal or len(w.waiting) > 0
    for stratum in range(len(w.waiting)):
        for c in range(len(ch.pool_of)):
            w.unread[stratum, c] = w.waiting[stratum, c]
    if w.personal and (w.real[SEEN_LOAD] != 0 or not by_class):
        _read_people(w, ch, now, by_class, sums, strata)
    for c in range(len(ch.pool_of) if by_class else 0):
        for stage in range(stages):
            people = w.counts[c, stage]
            if people == 0:
                continue
            exposure = exposure_of(w, ch, ch.rows[c], signed(-1), c, stage, now)
            if stage == SUSCEPTIBLE and len(w.unread):
                people = 0.0
                for stratum in range(len(w.unread)):
                    people += w.unread[stratum, c]
                    strata[stratum, 0] += w.unread[stratum, c]
                    strata[stratum, 1] += w.unread[stratum, c] * exposure
            tally(ch, ch.rows[c], stage, people * w.share, sums[c])
    w.whole[WORK] += len(ch.pool_of) * stages
    if w.networked:
        _flow_on_edges(w, ch, now, sums)
        return
    for pool in range(len(ch.felt)):
        felt = felt_by(ch, pool, sums)
        for c in range(ch.pool_start[pool], ch.pool_start[pool + 1]):
            sums[c, r.FLOW] += sums[c, r.CONTACT] * felt
