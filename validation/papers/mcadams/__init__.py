"""McAdams (2020)."""

from validation.papers.mcadams import claims
from validation.papers.paper import Paper

PAPER = Paper(
    "McAdams (2020)",
    "Nash SIR: An Economic-Epidemiological Model of Strategic Behavior During a Viral Epidemic",
    (claims.game, claims.losses, claims.equilibria),
    note="The paper has no numbers or figures. Its equations are tried on those of the three "
    "bundled nash scenarios.",
)
