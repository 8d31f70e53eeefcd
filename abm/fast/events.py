"""The event loop.

Four Poisson streams run at once: meetings, the ends of stages, imports and vaccinations. Meetings
are drawn at a rate that no choice can exceed, and each passes infection with the chance that the
two sides' choices at that moment give. So there is no time step.
"""

import numpy as np

from abm.fast.changes import change, next_news
from abm.fast.people import (
    catch_up,
    class_of,
    exposure_of,
    level_of,
    refresh,
    row_of,
    signed,
    stage_of,
    tire,
)
from abm.fast.picking import pick_anyone, pick_edge, take_one
from abm.fast.recording import record
from abm.fast.world import (
    FINISHED,
    HIGHEST_RATE,
    NEXT_DAY,
    NOW,
    RELEASED,
    STATUS,
    STEP_END,
    SUSCEPTIBLES,
    TOP_PRESSURE,
    VACCINATION,
    WORK,
    World,
)
from abm.process import NOBODY
from epispec import readings as r
from epispec.arrays import Floats, Ints
from epispec.choices import Choices
from epispec.jit import compiled, inlined, kernel
from epispec.program import BASE_INFECTION_COST, CONTACT_LEVEL, TRANSMISSION
from epispec.stages import SUSCEPTIBLE

_WORK_PER_CALL = 2_000_000
"""The loop returns after about this many events, so that progress shows and Ctrl-C works."""


@inlined
def _which(counts: Ints, rates: Floats, point: float) -> tuple[int, float]:
    """The list whose stretch of ``counts * rates`` holds `point`, and how far along it is."""
    found, rest = 0, point
    for roster in range(len(counts)):
        stretch = counts[roster] * rates[roster]
        if stretch > 0 and point >= 0:
            found, rest = roster, point
        point -= stretch
    return found, rest


@inlined
def _outcome(chances: Floats, point: float) -> int:
    stage = 0
    while chances[stage] <= point and chances[stage] < 1:
        stage += 1
    return stage


@inlined
def _pick_source(w: World, ch: Choices, pool: int, reach: float, rng: np.random.Generator) -> int:
    """The infectious side of a random meeting with someone in `pool`."""
    ro, top = w.rosters, 0.0
    for other in range(len(ch.felt)):
        top = max(top, ch.mixing[pool, other] * w.highest_level)
    for _ in range(100_000_000):
        roster, rest = _which(ro.count, ro.reach, rng.random() * reach)
        slot = min(int(rest / ro.reach[roster]), ro.count[roster] - 1)
        person = signed(ro.members[ro.start[roster] + slot])
        c = class_of(w, person)
        weight = ch.mixing[pool, ch.pool_of[c]] * level_of(w, ch, person, c)
        if weight >= top or rng.random() * top < weight:
            return person
    return NOBODY


@kernel
def _run(
    w: World, ch: Choices, rng: np.random.Generator, side: np.random.Generator, until: float
) -> None:
    ro, now = w.rosters, w.real[NOW]
    giving_bound = w.ceiling if w.two_sided else 1.0
    bound = w.real[HIGHEST_RATE] * w.highest_level * w.ceiling * giving_bound
    if w.networked:
        bound *= w.highest_level * w.edges.scale
    importing = len(w.state) * ch.imports * w.ceiling
    vaccinating = len(w.state) * w.real[VACCINATION]
    while not w.whole[STATUS] and w.whole[WORK] < _WORK_PER_CALL:
        w.whole[WORK] += 1
        if now >= w.whole[NEXT_DAY]:
            record(w, ch, w.whole[NEXT_DAY])
            w.whole[NEXT_DAY] += 1
        leaving = reach = 0.0
        for roster in range(len(ro.count)):
            leaving += ro.count[roster] * ro.exit_rate[roster]
            reach += ro.count[roster] * ro.reach[roster]
        meeting = bound * (reach if w.networked else w.real[TOP_PRESSURE])
        total = meeting + leaving + importing + (vaccinating if w.whole[SUSCEPTIBLES] else 0.0)
        wait = rng.standard_exponential() / total
        news_due = next_news(w)
        stop = min(until, float(w.whole[NEXT_DAY]), w.real[STEP_END], news_due)
        news, source = False, NOBODY
        if not now + wait < stop:
            # Nothing happens before the next fixed time. The streams have no memory.
            now = stop
            if w.tires and (now >= w.real[STEP_END] or now >= until):
                tire(w, ch, now)
            if now >= until and not w.whole[STATUS]:
                w.whole[STATUS] = FINISHED
            if now < news_due:
                continue
            entry = w.log[w.whole[RELEASED]]
            w.whole[RELEASED] += 1
            news, person, before, after = (
                True,
                signed(entry.person),
                signed(entry.before),
                signed(entry.after),
            )
        else:
            now += wait
            point = rng.random() * total
            if meeting <= point < meeting + leaving:
                roster, rest = _which(ro.count, ro.exit_rate, point - meeting)
                before = ro.stage[roster]
                after = _outcome(
                    w.exit_chances[before], rest / (ro.count[roster] * ro.exit_rate[roster])
                )
                person = take_one(w, roster, rng)
            else:
                # Somebody is reached. Infection needs `needed` below `strength` times exposure.
                met = point < meeting
                if met and w.networked:
                    roster, rest = _which(ro.count, ro.reach, point / bound)
                    source, person = pick_edge(w, roster, rng)
                    if person < 0:
                        continue
                    needed = rest / (ro.count[roster] * ro.reach[roster]) * bound / giving_bound
                else:
                    person = pick_anyone(w, rng)
                    needed = point / giving_bound if met else point - meeting - leaving
                c, before = class_of(w, person), stage_of(w, person)
                if ch.susceptibility[before] == 0:
                    continue
                if not met and needed >= importing:
                    if before != SUSCEPTIBLE:
                        continue
                    after = w.vaccinated
                else:
                    if w.two_sided:
                        refresh(w, ch, now)
                    row = ch.rows[row_of(w, ch, person, c)]
                    if w.local and w.tires:
                        catch_up(w, ch, row, person, c, now)
                    strength = row[TRANSMISSION] * row[CONTACT_LEVEL]
                    if not met:
                        strength = len(w.state) * ch.imports
                    elif w.networked:
                        strength *= w.edges.scale * level_of(w, ch, source, class_of(w, source))
                    else:
                        strength *= w.pressure[ch.pool_of[c]]
                    strength *= ch.susceptibility[before]
                    if needed >= strength * exposure_of(w, ch, row, person, c, before, now):
                        continue
                    cost = row[BASE_INFECTION_COST]
                    # The other side has a stream of its own, so asking who it was changes nothing.
                    if met and not w.networked and (w.two_sided or w.traces):
                        source = _pick_source(w, ch, ch.pool_of[c], reach, side)
                    if source != NOBODY and w.two_sided:
                        other, stage = class_of(w, source), stage_of(w, source)
                        giving = exposure_of(
                            w, ch, ch.rows[row_of(w, ch, source, other)], source, other, stage, now
                        )
                        if side.random() * giving_bound >= giving:
                            continue
                    after = w.only_entry[before]
                    if after < 0:
                        after = _outcome(w.entry_chances[before], rng.random())
                    w.totals[c, r.INFECTIONS] += 1
                    w.totals[c, r.FIRST_INFECTIONS] += before == SUSCEPTIBLE
                    w.totals[c, r.BURDEN] += cost
        change(w, ch, person, before, after, source, news, now)
    w.real[NOW] = now


@compiled
def advance(
    w: World,
    ch: Choices,
    rng: np.random.Generator,
    side: np.random.Generator,
    until: float,
    new_policy: bool,
) -> None:
    """Run towards `until` for a bounded amount of work. The world's status says why it stopped."""
    w.whole[WORK] = 0
    if new_policy and w.tires:
        tire(w, ch, w.real[NOW])
    _run(w, ch, rng, side, until)
