"""Dasaratha (2024)."""

from validation.papers.dasaratha import claims, figures, risk
from validation.papers.paper import Paper

PAPER = Paper(
    "Dasaratha (2024)",
    "Virus Dynamics with Behavioral Responses",
    (
        claims.dynamics,
        risk.one_type,
        claims.calibration,
        claims.many_types,
        claims.two_types,
        claims.reinfection,
        risk.foresight,
        risk.several_types,
        risk.exponents,
    ),
    figures.figures,
    "The paper gives an initial share of infected people only for Figure 4: 0.2%. We use it where "
    "a statement depends on timing, and 0.1% elsewhere. The three effects are "
    "differences of the model's own incidence, on a grid of states at R0 5.7.",
)
