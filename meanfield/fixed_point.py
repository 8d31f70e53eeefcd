"""Fixed points of a map between paths."""

from collections.abc import Callable

import numpy as np

from epispec.arrays import Floats

_MEMORY = 6


def fixed_point(
    update: Callable[[Floats], Floats], start: Floats, tolerance: float, most_sweeps: int
) -> tuple[Floats, float]:
    """Iterate `update` with Anderson acceleration. Return the best point and its largest residual.

    When the residual stops falling, it starts again from the best point with shorter steps. The
    caller must check the residual: the last sweep may come before `tolerance` is met.
    """
    point, damping = start, 0.8
    best, least, stalled = start, np.inf, 0
    points: list[Floats] = []
    gaps: list[Floats] = []
    for _ in range(most_sweeps):
        gap = update(point) - point
        residual = float(np.abs(gap).max())
        stalled += 1
        if residual < least:
            best, least, stalled = point, residual, 0
        if least <= tolerance:
            break
        if not np.isfinite(residual):
            point, points, gaps, damping = best, [], [], damping / 2
            continue
        if stalled and stalled % 5 == 0:
            points, gaps, damping = [], [], max(damping / 2, 0.05)
        points, gaps = [*points[-_MEMORY:], point.ravel()], [*gaps[-_MEMORY:], gap.ravel()]
        point = point + damping * gap
        if len(points) > 1 and stalled < 10:
            moves, changes = np.diff(points, axis=0), np.diff(gaps, axis=0)
            weights = np.linalg.lstsq(changes @ changes.T, changes @ gaps[-1], rcond=1e-13)[0]
            point = point - (weights @ (moves + damping * changes)).reshape(point.shape)
    return best, least
