"""The figure and figures of survival.md: three of the papers' results, among people who differ."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import epichoice
from epichoice.reports import style

RECOVERY, DAYS = 0.15, 400
RATES = np.geomspace(0.2, 4, 14)
FATIGUE_RATES = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
SHOWN_FATIGUE_RATE = 0.2
CUT = 0.1

_NETWORK = {"kind": "network", "information": "degree"}
SETTINGS: dict[str, dict[str, Any]] = {
    "As in the papers": {},
    "Correlated traits": {
        "parameters.sociability": {"distribution": "uniform", "low": 0.2, "high": 1.8},
        "behaviour.contact_level": "sociability",
        "behaviour.infection_cost": "200 / sociability^2",
    },
    "Degree known": {
        "matching": _NETWORK
        | {"generator": "configuration", "degree_distribution": {3: 0.6, 6: 0.3, 16: 0.1}}
    },
    "Scale-free": {"matching": _NETWORK | {"generator": "scale-free", "mean_degree": 6}},
}


def epidemic(setting: str, keys: Mapping[str, Any]) -> tuple[pd.DataFrame, int]:
    """The course by day, and its waves: of the ODE if that is the limit, or else of the agents."""
    base = {
        "days": DAYS,
        "disease": {"transmission_rate": 0.45, "recovery_rate": RECOVERY, "initial_infected": 1e-3},
        "behaviour": {"infection_cost": 200},
    }
    scenario = epichoice.load(base, {**SETTINGS[setting], **keys})
    if setting != "Scale-free":
        result = epichoice.solve(scenario)
        return result.meanfield.set_index("day"), result.summary["meanfield"]["waves"]
    result = epichoice.run(scenario, agents=200_000, runs=4)
    return result.runs.groupby("day").mean(numeric_only=True), result.summary["agents"]["waves"]


def peak(setting: str, rate: float) -> float:
    return float(epidemic(setting, {"disease.transmission_rate": rate})[0]["infectious"].max())


def with_fatigue(setting: str, rate: float) -> tuple[pd.DataFrame, int]:
    return epidemic(setting, {"behaviour.fatigue_rate": rate, "behaviour.fatigue_recovery": 0.02})


def compensation(setting: str, rate: float, day: int = 20) -> float:
    """The relative change in infections just as transmission is cut, in `activity`."""
    keys = {"model": "activity", "days": day + 1, "disease.transmission_rate": rate}
    cut = {"policies": [{"start": day, "transmission_factor": 1 - CUT}]}
    before, after = (epidemic(setting, each)[0].loc[day] for each in (keys, keys | cut))
    return float(after["reproduction_number"] / before["reproduction_number"] - 1)


def draw(path: Path) -> None:
    """Save the figure, and print the numbers that the page quotes."""
    figure, (peaks, waves, changes) = style.panels(3, 3, 3.0)
    lines: list[Any] = []
    for setting, colour in zip(SETTINGS, style.COLOURS, strict=False):
        heights = np.array([peak(setting, rate) for rate in RATES])
        tired = {rate: with_fatigue(setting, rate) for rate in FATIGUE_RATES}
        changed = np.array([compensation(setting, rate) for rate in RATES])
        lines.append((peaks.plot(RATES, heights, color=colour)[0], setting))
        waves.plot(tired[SHOWN_FATIGUE_RATE][0]["infectious"], color=colour)
        changes.plot(RATES, changed, color=colour)
        print(setting, pd.DataFrame({"peak": heights, "change": changed}, RATES), sep="\n")
        print("Waves:", {rate: count for rate, (_, count) in tired.items()})
    changes.axhline(0, color=style.INK, linewidth=0.8)
    titles = "Peak prevalence", "Prevalence with fatigue", "Infections after a 10% cut"
    for ax, title in zip((peaks, waves, changes), titles, strict=True):
        style.title(ax, title)
        style.as_percent(ax.yaxis)
    for ax in (peaks, changes):
        ax.set(xscale="log", xlabel="Transmission rate")
        ax.set_xticks([0.25, 0.5, 1, 2, 4], ["0.25", "0.5", "1", "2", "4"])
        ax.minorticks_off()
    peaks.set_ylim(bottom=0)
    waves.set(xlabel="Day", xlim=(0, 250), ylim=(0, None))
    style.legend(figure, lines)
    figure.savefig(path, dpi=100)
