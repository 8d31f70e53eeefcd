"""Fixed points of a map between paths."""

from collections.abc import Callable

import numpy as np

from epispec.arrays import Floats


class Secants:
    """The last few points that were tried and their gaps, for the mixing of Anderson (1965)."""

    def __init__(self, memory: int) -> None:
        self.memory = memory
        self.last: tuple[Floats, Floats] | None = None
        self.moves: list[Floats] = []
        self.changes: list[Floats] = []

    def mix(
        self, point: Floats, gap: Floats, weights: Floats | float = 1.0
    ) -> tuple[Floats, Floats]:
        """Add a point. Return the blend of points with the least weighted gap, and that gap."""
        if self.last is not None:
            self.moves = [*self.moves, point - self.last[0]][-self.memory :]
            self.changes = [*self.changes, gap - self.last[1]][-self.memory :]
        self.last = point, gap
        if not self.moves:
            return point, gap
        changes = np.array(self.changes)
        weighted = (changes * weights).reshape(len(changes), -1)
        products = weighted @ weighted.T
        sizes = np.sqrt(products.diagonal()) + 1e-150
        aims = weighted @ (gap * weights).ravel() / sizes
        blend = np.linalg.lstsq(products / np.outer(sizes, sizes), aims, rcond=1e-12)[0] / sizes
        return point - np.tensordot(blend, self.moves, 1), gap - np.tensordot(blend, changes, 1)


def fixed_point(
    update: Callable[[Floats], Floats], start: Floats, tolerance: float, most_sweeps: int
) -> tuple[Floats, float]:
    """Iterate `update` with Anderson acceleration. Return the best point and its largest residual.

    When the residual stops falling, it starts again from the best point with shorter steps. The
    caller must check the residual: the last sweep may come before `tolerance` is met.
    """
    point, damping = start, 0.8
    best, least, stalled = start, np.inf, 0
    secants = Secants(6)
    for _ in range(most_sweeps):
        gap = update(point) - point
        residual = float(np.abs(gap).max())
        stalled += 1
        if residual < least:
            best, least, stalled = point, residual, 0
        if least <= tolerance:
            break
        if not np.isfinite(residual):
            point, secants, damping = best, Secants(6), damping / 2
            continue
        if stalled and stalled % 5 == 0:
            secants, damping = Secants(6), max(damping / 2, 0.05)
        if stalled < 10:
            point, gap = secants.mix(point, gap)
        point = point + damping * gap
    return best, least
