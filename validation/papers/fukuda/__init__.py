"""Fukuda, Kos and Wolf (2021)."""

from validation.papers.calibration import NOTATION
from validation.papers.fukuda import claims, figures, forward
from validation.papers.paper import Paper

PAPER = Paper(
    "Fukuda, Kos and Wolf (2021)",
    "Epidemics with Behavior",
    (
        claims.onset,
        claims.paths,
        claims.peaks,
        claims.final_sizes,
        forward.foresight,
        claims.saturation,
        forward.arithmetic,
    ),
    figures.figures,
    f"The baseline is the paper's Table 1. {NOTATION}",
)
