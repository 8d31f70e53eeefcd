"""Carnehl, Fukuda and Kos (2023)."""

from validation.papers.calibration import NOTATION
from validation.papers.carnehl import claims, figures, policies
from validation.papers.paper import Paper

PAPER = Paper(
    "Carnehl, Fukuda and Kos (2023)",
    "Time-varying Cost of Distancing: Distancing Fatigue and Lockdowns",
    (
        claims.fatigue,
        policies.threshold,
        policies.easing,
        policies.long_lockdown,
        claims.other_laws,
        claims.foresight,
    ),
    figures.figures,
    f"The baseline is that of the 2021 paper, and k is the rate of fatigue. {NOTATION}",
)
