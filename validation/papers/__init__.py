"""The five papers' claims and figures, recomputed.

A paper is a list of functions that yield its claims, and one that yields its figures.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from validation.papers import (
    carnehl,
    carnehl_figures,
    carnehl_policies,
    dasaratha,
    dasaratha_figures,
    dasaratha_risk,
    engle,
    engle_figures,
    fukuda,
    fukuda_figures,
    fukuda_forward,
    mcadams,
)
from validation.papers.claim import Claim
from validation.papers.drawing import Drawing
from validation.papers.lab import Lab


@dataclass(frozen=True)
class Paper:
    credit: str
    title: str
    claims: Sequence[Callable[[Lab], Iterable[Claim]]]
    figures: Callable[[Lab], Iterable[Drawing]] = lambda lab: ()
    note: str = ""
    """What a reader must know to follow its rows."""


_COSTS = "The cost of infection η is written as a positive number, and ε is exposure."

PAPERS = {
    "fukuda-kos-wolf-2021": Paper(
        "Fukuda, Kos and Wolf (2021)",
        "Epidemics with Behavior",
        (
            fukuda.onset,
            fukuda.paths,
            fukuda.peaks,
            fukuda.final_sizes,
            fukuda_forward.foresight,
            fukuda.saturation,
            fukuda_forward.arithmetic,
        ),
        fukuda_figures.figures,
        f"The baseline is the paper's Table 1. {_COSTS}",
    ),
    "carnehl-fukuda-kos-2023": Paper(
        "Carnehl, Fukuda and Kos (2023)",
        "Time-varying Cost of Distancing: Distancing Fatigue and Lockdowns",
        (
            carnehl.fatigue,
            carnehl_policies.threshold,
            carnehl_policies.easing,
            carnehl_policies.long_lockdown,
            carnehl.other_laws,
            carnehl.foresight,
        ),
        carnehl_figures.figures,
        f"The baseline is that of the 2021 paper, and k is the rate of fatigue. {_COSTS}",
    ),
    "dasaratha-2024": Paper(
        "Dasaratha (2024)",
        "Virus Dynamics with Behavioral Responses",
        (
            dasaratha.dynamics,
            dasaratha_risk.one_type,
            dasaratha.calibration,
            dasaratha.many_types,
            dasaratha.two_types,
            dasaratha.reinfection,
            dasaratha_risk.foresight,
            dasaratha_risk.several_types,
            dasaratha_risk.exponents,
        ),
        dasaratha_figures.figures,
        "The paper gives a seed only for Figure 4; elsewhere ours is 0.1%. The three effects are "
        "differences of the model's own incidence, on a grid of states at R0 5.7.",
    ),
    "engle-et-al-2021": Paper(
        "Engle et al. (2021)",
        "The Behavioral SIR Model, with Applications to the Swine Flu and COVID-19 Pandemics",
        (engle.game, engle.breakout, engle.herd_immunity),
        engle_figures.figures,
        "The numbers are those of Figure 5, with our seed of 1e-5. π is prevalence, σ the "
        "susceptible share and r the recovery rate. The regressions on real cases cannot be "
        "recomputed without the authors' data, and have no rows.",
    ),
    "mcadams-2020": Paper(
        "McAdams (2020)",
        "Nash SIR: An Economic-Epidemiological Model of Strategic Behavior During a Viral Epidemic",
        (mcadams.game, mcadams.losses, mcadams.equilibria),
        note="The paper has no numbers or figures. Its equations are tried on those of the three "
        "bundled nash scenarios.",
    ),
}
