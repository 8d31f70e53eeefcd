"""Engle et al. (2021)."""

from validation.papers.engle import claims, figures
from validation.papers.paper import Paper

PAPER = Paper(
    "Engle et al. (2021)",
    "The Behavioral SIR Model, with Applications to the Swine Flu and COVID-19 Pandemics",
    (claims.game, claims.breakout, claims.herd_immunity),
    figures.figures,
    "The numbers are those of Figure 5, with our initial share of 1e-5. π is prevalence, σ the "
    "susceptible share and r the recovery rate. The regressions on real cases cannot be "
    "recomputed without the authors' data, and have no rows.",
)
