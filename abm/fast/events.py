"""The event loop.

Four Poisson streams run at once: meetings, the ends of stages, imports and vaccinations. Meetings
are drawn at a rate that no choice can exceed, and each passes infection with the chance that the
two sides' choices at that moment give. So there is no time step.
"""

import numpy as np

from abm.fast.changes import change, enrol, next_news
from abm.fast.losses import read_losses
from abm.fast.people import (
    catch_up,
    check,
    class_of,
    exposure_of,
    level_of,
    refresh,
    row_of,
    signed,
    stage_of,
    tighten,
    tire,
)
from abm.fast.picking import pick_at_risk, pick_edge, strike_off, take_one
from abm.fast.recording import record
from abm.fast.uniform import uniform
from abm.fast.world import (
    AT_RISK,
    BOUND,
    FINISHED,
    HIGHEST_RATE,
    LOSSES_DUE,
    NEXT_DAY,
    NOW,
    PAUSE,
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
from epispec.jit import by_reference, compiled, inlined, kernel
from epispec.program import BASE_INFECTION_COST, TRANSMISSION
from epispec.stages import SUSCEPTIBLE

_LONGEST_TIMED_BOUND = 0.125
_WORK_PER_CALL = 2_000_000
"""The loop returns after about this many events, so that progress shows and Ctrl-C works."""


@inlined
def _which(counts: Ints, rates: Floats, point: float) -> tuple[int, float]:
    """The list whose stretch of ``counts * rates`` holds `point`, and how far along it is."""
    found, rest = 0, point
    for roster in range(len(counts) if len(counts) > 1 else 0):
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
def _pick_source(w: World, ch: Choices, pool: int, reach: float, rng: np.ndarray) -> int:
    """The infectious side of a random meeting with someone in `pool`."""
    ro, top = w.rosters, 0.0
    for other in range(len(ch.felt)):
        top = max(top, ch.mixing[pool, other] * w.highest_level)
    for _ in range(100_000_000):
        roster, rest = _which(ro.size, ro.reach, uniform(rng) * reach)
        slot = min(int(rest / ro.reach[roster]), ro.size[roster] - 1)
        person = signed(ro.members[ro.start[roster] + slot])
        c = class_of(w, person)
        weight = ch.mixing[pool, ch.pool_of[c]] * level_of(w, ch, person, c)
        if weight >= top or uniform(rng) * top < weight:
            return person
    return NOBODY


@kernel
def _pause(w: World, ch: Choices, now: float, until: float, first: bool) -> None:
    """Do what is due at this moment, and fix when the next such moment is.

    `first` says that a policy period has just begun. Its last day is recorded by the next period.
    """
    day_due, ended = now >= w.whole[NEXT_DAY], now >= until
    left_to_record = w.personal and day_due
    if w.tires and (first or ended or (now >= w.real[STEP_END] and not left_to_record)):
        tire(w, ch, now)
    if day_due and (first or not ended):
        record(w, ch, w.whole[NEXT_DAY])
        w.whole[NEXT_DAY] += 1
    if ended and not w.whole[STATUS]:
        w.whole[STATUS] = FINISHED
    pause = min(float(w.whole[NEXT_DAY]), w.real[STEP_END])
    if len(w.floor):
        pause = min(pause, now + _LONGEST_TIMED_BOUND, until) if w.timed else pause
        tighten(w, ch, now, pause)
    w.real[PAUSE] = min(pause, until)


@inlined
def _exposure_now(w: World, ch: Choices, person: int, stage: int, now: float) -> float:
    c = class_of(w, person)
    row = ch.rows[row_of(w, ch, person, c)]
    if w.local and w.tires:
        catch_up(w, ch, row, person, c, now)
    return exposure_of(w, ch, row, person, c, stage, now)


@inlined
def _infect(w: World, ch: Choices, person: int, before: int, rng: np.ndarray) -> int:
    """Count an infection, and return the stage that it leads to."""
    c = class_of(w, person)
    w.totals[c, r.INFECTIONS] += 1
    if len(w.spared):
        w.totals[c, r.FIRST_INFECTIONS] += w.spared[person]
        w.spared[person] = False
    else:
        w.totals[c, r.FIRST_INFECTIONS] += before == SUSCEPTIBLE
    w.totals[c, r.BURDEN] += ch.rows[row_of(w, ch, person, c), BASE_INFECTION_COST]
    after = w.only_entry[before]
    return after if after >= 0 else _outcome(w.entry_chances[before], uniform(rng))


@kernel
def _run(
    w: World,
    ch: Choices,
    reader: Choices,
    clock: np.random.Generator,
    rng: np.ndarray,
    side: np.ndarray,
    until: float,
    new_policy: bool,
) -> None:
    ro, now = w.rosters, w.real[NOW]
    w.whole[WORK] = 0
    if w.whole[NEXT_DAY] == 0:
        enrol(w, ch)
    giving_bound = w.ceiling if w.two_sided else 1.0
    # The highest rate at which one unit of pressure, or of edge weight, reaches one person.
    highest = w.real[HIGHEST_RATE] * w.highest_level
    highest *= w.highest_level * w.edges.scale if w.networked else w.share
    while not w.whole[STATUS] and w.whole[WORK] < _WORK_PER_CALL:
        w.whole[WORK] += 1
        if new_policy or now >= w.real[PAUSE]:
            _pause(w, ch, now, until, new_policy)
            new_policy = False
            if w.whole[STATUS]:
                break
        leaving = reach = 0.0
        for roster in range(len(ro.size)):
            leaving += ro.size[roster] * ro.exit_rate[roster]
            reach += ro.size[roster] * ro.reach[roster]
        bound, at_risk = w.real[BOUND], float(w.whole[AT_RISK])
        contacts = reach if w.networked else w.real[TOP_PRESSURE] * at_risk
        meeting = highest * bound * giving_bound * contacts
        importing = ch.imports * bound * at_risk
        vaccinating = w.real[VACCINATION] * at_risk if w.whole[SUSCEPTIBLES] else 0.0
        total = (leaving + meeting) + (importing + vaccinating)
        due = now + clock.standard_exponential() / total
        news_due, news, source = next_news(w), False, NOBODY
        now = min(due, w.real[PAUSE], news_due)
        while w.real[LOSSES_DUE] < now:
            read_losses(w, reader)
        point = uniform(rng) * total
        if now != due:  # something fixed comes first; the streams have no memory
            if now < news_due:
                continue
            entry = w.log[w.whole[RELEASED]]
            w.whole[RELEASED] += 1
            news, person = True, signed(entry.person)
            before, after = signed(entry.before), signed(entry.after)
        elif point < leaving:
            roster = _which(ro.size, ro.exit_rate, point)[0]
            before = ro.stage[roster]
            after = w.only_exit[before]
            if after < 0:
                after = _outcome(w.exit_chances[before], uniform(rng))
            person = take_one(w, roster, rng)
        else:
            # Somebody is reached. `chance` is the share of the bound that their own numbers keep.
            met, chance = point < leaving + meeting, 1.0
            if met and w.networked:
                roster = _which(ro.size, ro.reach, (point - leaving) / meeting * reach)[0]
                source, person = pick_edge(w, roster, rng)
                if person < 0 or ch.susceptibility[stage_of(w, person)] == 0:
                    continue
                chance = level_of(w, ch, source, class_of(w, source)) / w.highest_level
            else:
                person = pick_at_risk(w, ch, rng)
            c = class_of(w, person)
            before = SUSCEPTIBLE if len(w.front) else stage_of(w, person)
            if point >= (leaving + meeting) + importing:
                if before != SUSCEPTIBLE:
                    continue
                after = w.vaccinated
            else:
                needed = uniform(rng) * bound
                if met:
                    needed *= w.real[HIGHEST_RATE] * w.highest_level
                    chance *= ch.rows[c, TRANSMISSION] * level_of(w, ch, person, c)
                    if not w.networked:
                        needed *= w.real[TOP_PRESSURE]
                        chance *= w.pressure[ch.pool_of[c]]
                refresh(w, ch, now)
                exposure = _exposure_now(w, ch, person, before, now)
                check(w, exposure, bound)
                if needed >= chance * ch.susceptibility[before] * exposure:
                    continue
                # The other side has a stream of its own, so asking who it was changes nothing.
                if met and not w.networked and (w.two_sided or w.traces):
                    source = _pick_source(w, ch, ch.pool_of[c], reach, side)
                if w.two_sided and source != NOBODY:
                    giving = _exposure_now(w, ch, source, stage_of(w, source), now)
                    if uniform(side) * giving_bound >= giving:
                        continue
                after = _infect(w, ch, person, before, rng)
            strike_off(ro, person, before)
        change(w, ch, person, before, after, source, news, now)
    w.real[NOW] = now


@compiled
def advance(
    w: World,
    ch: Choices,
    reader: Choices,
    clock: np.random.Generator,
    rng: np.ndarray,
    side: np.ndarray,
    until: float,
    new_policy: bool,
) -> None:
    """Run towards `until` for a bounded amount of work. The world's status says why it stopped."""
    _run(
        by_reference(w), by_reference(ch), by_reference(reader), clock, rng, side, until, new_policy
    )
