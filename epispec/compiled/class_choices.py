"""What every class chooses at one state of the epidemic, and the infections that follow."""

import numpy as np

from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Choices, choose_in, tally, tally_losses, tiring
from epispec.compiled.game import settle
from epispec.compiled.jit import inlined, kernel
from epispec.stages import SUSCEPTIBLE


@inlined
def felt_by(choices: Choices, pool: int, sums: Floats) -> float:
    """The true mixing-weighted pressure on a pool, from every class's readings."""
    total = 0.0
    for c in range(len(choices.pool_of)):
        total += choices.mixing[pool, choices.pool_of[c]] * sums[c, r.PRESSURE]
    return total


@kernel
def respond(
    choices: Choices,
    day: float,
    actual: Floats,
    seen: Floats,
    fatigue: Floats,
    out: Floats,
    sums: Floats,
) -> bool:
    """Fill one state's part of a `Response`. Return whether everybody could make a choice."""
    stages = len(choices.group_of)
    if not settle(choices, day, seen, 1.0):
        return False
    for c in range(len(choices.pool_of)):
        row, own, felt = choices.rows[c], sums[c], choices.felt[choices.pool_of[c]]
        for reading in range(r.COUNT):
            own[reading] = 0.0
        for stage in range(stages):
            x, group = 1.0, choices.group_of[stage]
            if group >= 0:
                x = choose_in(choices, row, c, group, day, felt, fatigue[c])
                if choices.prices and actual[c, stage] > 0:
                    tally_losses(choices, row, actual[c, stage], own)
            if stage == SUSCEPTIBLE:
                out[c, 2 * stages] = tiring(choices, row)
            if not abs(x + out[c, 2 * stages]) < np.inf:
                return False
            out[c, stage] = x
            tally(choices, row, stage, actual[c, stage], own)
    for pool in range(len(choices.felt)):
        felt = felt_by(choices, pool, sums)
        for c in range(choices.pool_start[pool], choices.pool_start[pool + 1]):
            row = choices.rows[c]
            risk = row[col.TRANSMISSION] * row[col.CONTACT_LEVEL] * felt + choices.imports
            sums[c, r.FLOW] += sums[c, r.CONTACT] * felt
            for stage in range(stages):
                out[c, stages + stage] = out[c, stage] * choices.susceptibility[stage] * risk
    return True
