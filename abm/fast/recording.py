"""The daily record. It draws no random number, so it changes no outcome."""

from abm.fast.people import class_of, exposure_of, level_of, refresh, row_of, signed, stage_of, tire
from abm.fast.world import INFECTIOUS, WORK, World
from epispec import readings as r
from epispec.arrays import Floats
from epispec.choices import Choices, tally
from epispec.jit import inlined, kernel
from epispec.program import TRANSMISSION
from epispec.responses import felt_by
from epispec.stages import SUSCEPTIBLE

_EDGE_SAMPLE = 4096
"""On a network, the flow of infections is read from about this many infectious people at most."""


@inlined
def _flow_on_edges(w: World, ch: Choices, now: float, sums: Floats) -> None:
    ro, edges = w.rosters, w.edges
    stride = 1 + w.whole[INFECTIOUS] // _EDGE_SAMPLE
    for roster in range(len(ro.count)):
        count, stage = ro.count[roster] * (ro.reach[roster] > 0), ro.stage[roster]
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


@kernel
def record(w: World, ch: Choices, day: int) -> None:
    """Write one day's stages and readings."""
    now, sums, strata = float(day), w.readings_out[day], w.strata_out[day]
    stages = len(ch.group_of)
    if w.two_sided:
        refresh(w, ch, now)
    if w.local and w.tires:
        tire(w, ch, now)
    for c in range(len(ch.pool_of)):
        for n in range(r.COUNT):
            sums[c, n] = w.totals[c, n] * w.share
        for stage in range(stages):
            w.stages_out[day, c, stage] = w.counts[c, stage] * w.share
    units = len(w.state) if w.personal else len(ch.pool_of) * stages
    for unit in range(units):
        if w.personal:
            c, stage, weight = class_of(w, unit), stage_of(w, unit), w.share
        else:
            c, stage = divmod(unit, stages)
            weight = w.stages_out[day, c, stage]
        if weight == 0 or (ch.group_of[stage] < 0 and ch.infectiousness[stage] == 0):
            continue
        row = ch.rows[row_of(w, ch, unit, c)]
        exposure = exposure_of(w, ch, row, unit, c, stage, now)
        tally(ch, row, stage, weight, sums[c])
        if stage == SUSCEPTIBLE:
            for n in range(w.stratum.shape[1] if w.personal else len(w.waiting)):
                stratum, people = (
                    (signed(w.stratum[unit, n]), 1.0) if w.personal else (n, w.waiting[n, c])
                )
                strata[stratum, 0] += people
                strata[stratum, 1] += people * exposure
    w.whole[WORK] += units
    if w.networked:
        _flow_on_edges(w, ch, now, sums)
        return
    for pool in range(len(ch.felt)):
        felt = felt_by(ch, pool, sums)
        for c in range(ch.pool_start[pool], ch.pool_start[pool + 1]):
            sums[c, r.FLOW] += sums[c, r.CONTACT] * felt
