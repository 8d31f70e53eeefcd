"""The papers' claims and figures, recomputed and set out as rows and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from abm.workers.progress import track
from validation.papers import PAPERS
from validation.papers.claim import Claim
from validation.papers.drawing import Drawing
from validation.papers.lab import Lab

_MOST_POINTS = 1200
_SAMPLED = ("mean", "se", "ode", "extinct_runs")
_FALSE_WARNINGS, _FINITE_SIZE = 0.01, 0.01
"""Agents are remarked on beyond a band of this overall rate, widened by this share of the ODE."""


@dataclass(frozen=True)
class Recomputed:
    """A row for each claim, a description of each figure, and the points of each curve."""

    rows: list[dict[str, Any]]
    figures: list[dict[str, Any]]
    curves: list[pd.DataFrame]

    @property
    def verdict(self) -> str:
        return "pass" if all(row["outcome"] == row["recorded"] for row in self.rows) else "fail"

    def tables(self) -> dict[str, pd.DataFrame]:
        numbers = [name for name in self.rows[0] if name == "value" or name.startswith("agents_")]
        claims = pd.DataFrame(self.rows).astype(dict.fromkeys(numbers, float))
        found = {"claims": claims.mask(claims == "")}
        if self.curves:
            found["curves"] = pd.concat(self.curves, ignore_index=True)
        return found


def recompute(keys: Sequence[str], lab: Lab) -> Recomputed:
    """Work out the claims and figures of the papers with these keys."""
    rows, figures, curves = [], [], []
    for key in keys:
        paper = PAPERS[key]
        with track(paper.credit, len(paper.claims) + 1) as move:
            for claims in paper.claims:
                rows += [_row(key, claim) for claim in claims(lab)]
                move(1)
            for drawing in paper.figures(lab):
                described, points = _split(key, drawing)
                figures.append(described)
                curves += points
    return Recomputed(rows, figures, curves)


def _row(paper: str, claim: Claim) -> dict[str, Any]:
    agents = claim.agents
    return {
        "id": f"{paper.partition('-')[0]}/{claim.key}",
        "paper": paper,
        "where": claim.where,
        "claim": claim.statement,
        "paper_value": claim.paper_value,
        "ode": claim.ode,
        "agents": agents.text if agents else "",
        "test": claim.criterion,
        "outcome": claim.outcome,
        "recorded": claim.recorded,
        "reason": claim.differs,
        "value": claim.value,
        **{f"agents_{key}": getattr(agents, key, None) for key in _SAMPLED},
    }


def _split(paper: str, drawing: Drawing) -> tuple[dict[str, Any], list[pd.DataFrame]]:
    """A figure's description for the summary, and its points for the table `curves`."""
    described, points = {"paper": paper, **asdict(drawing)}, []
    for p, panel in enumerate(described["panels"]):
        for c, curve in enumerate(panel["curves"]):
            x, y = (np.asarray(curve.pop(axis), float) for axis in "xy")
            # A long course keeps its first days whole, since that is where it bends.
            late = np.linspace(0, len(x) - 1, _MOST_POINTS // 2).astype(int)
            kept = np.union1d(np.arange(min(len(x), _MOST_POINTS // 2)), late)
            place = {"paper": paper, "figure": drawing.number, "panel": p, "curve": c}
            points.append(pd.DataFrame(place | {"x": x[kept], "y": y[kept]}))
    return described, points


def agent_warnings(rows: Sequence[Mapping[str, Any]], lab: Lab) -> list[str]:
    found, sampled = [], [row for row in rows if row["agents"]]
    if missing := sum(row["agents_mean"] is None for row in sampled):
        found.append(
            f"Among {lab.population:,} agents the infected share of day 0 rounds to no initial "
            f"case, so {missing} of the rows have no agents' value."
        )
    compared = [r for r in sampled if r["agents_se"] is not None and not r["agents_extinct_runs"]]
    width = stdtrit(lab.simulation.runs - 1, 1 - _FALSE_WARNINGS / 2 / max(len(compared), 1))
    far = [
        row["id"]
        for row in compared
        if abs(row["agents_mean"] - row["agents_ode"])
        > width * row["agents_se"] + _FINITE_SIZE * abs(row["agents_ode"])
    ]
    if far:
        found.append(
            f"The agents differ from the ODE beyond sampling error in {', '.join(far)}. "
            "Small populations do that, and `epichoice validate` tests convergence."
        )
    return found
