"""What `epichoice.fit` returns for simulated epidemics whose elasticity is known.

    python benchmarks/elasticity.py [--agents N] [--runs N] [--seed N] [--workers N]

Prints the tables in docs/fitting.md. The epidemic is the bundled `vigilance`, with 7 days
as the mean infectious time. An elasticity of 1 is plain SIR. Every infection is
reported on its day.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import epichoice
from epichoice.analysis.regression.lines import Regression

ELASTICITIES = (0.7, 0.85, 1.0)
SETTINGS = {"days": 300, "disease.recovery_rate": 1 / 7, "disease.initial_infected": 2e-5}
PERIODS = ("Breakout", "Whole wave", "Whole wave, `--population`")


def reported(course: pd.DataFrame, agents: int) -> pd.DataFrame:
    """An epidemic's running total of cases, which is 0 on the day before it starts."""
    course = course[course["type"] == "all"]
    infected = agents * (1 - course["susceptible"].to_numpy())
    return pd.DataFrame(
        {
            "date": pd.date_range("2020-01-01", periods=len(course) + 1),
            "total_cases": np.append(0, infected).round(),
            "infectious": np.append(0, course["infectious"]),
        }
    )


def fit_period(table: pd.DataFrame, period: str, agents: int) -> epichoice.Result:
    """Every period starts at 500 cases, when prevalence is past the threshold of vigilance."""
    dates, total = table["date"], table["total_cases"]
    last = 0.05 * agents if period == "Breakout" else 0.99 * total.iloc[-1]
    return epichoice.fit(
        table,
        start=dates[total >= 500].iloc[0],
        end=dates[total <= last].iloc[-1],
        population=agents if "population" in period else None,
    )


def slope_on_prevalence(table: pd.DataFrame, days: pd.DataFrame) -> float:
    """The slope of the same days, had the infectious share in the middle of each been known."""
    days = days[days["used"]]
    middle = table.set_index("date")["infectious"].rolling(2).mean()[pd.to_datetime(days["date"])]
    incidence = days["new_cases"] / days.get("susceptible", 1.0)
    return np.polyfit(np.log(middle), np.log(incidence), 1)[0]


def share_holding(fits: list[dict[str, Any]], value: float) -> float:
    return np.mean([fit["interval"]["low"] <= value <= fit["interval"]["high"] for fit in fits])


def measure(elasticity: float, agents: int, runs: int, **options: Any) -> Iterator[dict[str, Any]]:
    """For each period, the slopes of all runs, and how often their intervals hold what."""
    settings = SETTINGS | {"behaviour.elasticity": elasticity}
    result = epichoice.run("vigilance", set=settings, agents=agents, runs=runs, **options)
    limit = reported(result.meanfield, agents)
    tables = [reported(course, agents) for _, course in result.runs.groupby("run")]
    for period in PERIODS:
        noiseless = fit_period(limit, period, agents)
        fits = [fit_period(table, period, agents).summary for table in tables]
        slopes = np.array([fit["elasticity"] for fit in fits])
        yield {
            "period": period,
            "elasticity": elasticity,
            "days": np.median([fit["days_used"] for fit in fits]),
            "mean": slopes.mean(),
            "sd": slopes.std(ddof=1),
            "ode": noiseless.summary["elasticity"],
            "ideal": slope_on_prevalence(limit, noiseless.days),
            "covers_truth": share_holding(fits, elasticity),
            "covers_ode": share_holding(fits, noiseless.summary["elasticity"]),
            "below_one": np.mean([fit["interval"]["high"] < 1 for fit in fits]),
        }


def coverage_on_a_line(days: int, correlation: float, seed: int, samples: int = 2000) -> float:
    """How often the interval holds the slope of a true line, under AR(1) noise."""
    rng, x, held = np.random.default_rng(seed), np.linspace(3, 9, days), 0
    for _ in range(samples):
        noise = lfilter([0.3], [1, -correlation], rng.normal(size=days + 100))[100:]
        slope = Regression(pd.Series(0.85 * x + noise), x).term(1, null=0.85)
        held += slope["low"] <= 0.85 <= slope["high"]
    return held / samples


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("agents", 10**6), ("runs", 200), ("seed", 1), ("workers", None)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = vars(parser.parse_args())
    rows = [row for elasticity in ELASTICITIES for row in measure(elasticity, **options)]
    print(
        "| Period | True | Days | Mean slope (SD) | ODE | ODE, true prevalence | Holds true "
        "| Holds ODE's | Found below 1 |\n" + "|---" * 9 + "|"
    )
    for row in sorted(rows, key=lambda row: row["period"]):
        print(
            "| {period} | {elasticity:g} | {days:.0f} | {mean:.3f} ({sd:.3f}) | {ode:.3f} "
            "| {ideal:.3f} | {covers_truth:.0%} | {covers_ode:.0%} | {below_one:.0%} |".format(
                **row
            )
        )
    print("\n| Days | Independent noise | Autocorrelation 0.5 | 0.8 |\n" + "|---" * 4 + "|")
    for days in (14, 28, 100):
        shares = (coverage_on_a_line(days, rho, options["seed"]) for rho in (0, 0.5, 0.8))
        print(f"| {days} |", *(f"{share:.0%} |" for share in shares))


if __name__ == "__main__":
    main()
