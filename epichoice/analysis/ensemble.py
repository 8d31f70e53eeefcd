"""What is said of one ensemble beside its statistics: its networks, and the part of chance."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from abm.ensemble.runs import Job, Run
from epichoice.results import tables
from epispec.system.first_cases import total_share
from meanfield import Solution


def network_of(job: Job, runs: Sequence[Run]) -> dict[str, Any]:
    """The `network` part of a summary. Where each run draws its own, it is their mean."""
    if not job.redraws:
        return tables.describe_network(job.graphs)
    edges = float(np.mean([run.edges for run in runs]))
    return {
        "nodes": job.agents,
        "edges": round(edges),
        "self_loops_dropped": 0,
        "mean_degree": 2 * edges / job.agents,
        "redrawn": True,
    }


def chance_warnings(solution: Solution, agents: dict[str, Any], cases: int) -> list[str]:
    """`agents` is the ensemble's summary, and `cases` the initial cases in each run."""
    found = []
    wanted = total_share(solution.system) * agents["agents"]
    if wanted and abs(cases / wanted - 1) > 0.05:
        found.append(
            f"The initial cases round from {wanted:.3g} to {cases} among {agents['agents']:,} "
            "agents, while the ODE starts from the exact share."
        )
    if agents["extinct_runs"]:
        found.append(
            f"The infection died out by chance in {agents['extinct_runs']} of {agents['runs']} "
            "runs. They are counted in every mean and band, which the ODE does not allow for."
        )
    return found
