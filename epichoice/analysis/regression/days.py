"""From a series of counts to the two sides of the regression, and the days that have both."""

import numpy as np
import pandas as pd

from epispec.errors import InputError

REASONS = {
    "no_history": "the window reaches back before the data",
    "missing": "a count is missing",
    "no_new_cases": "no new cases",
    "negative_new_cases": "a negative correction",
    "no_recent_cases": "the cases in the window are not positive",
}
"""Why a day is dropped. The first that applies is given."""


def day_table(counts: pd.Series, cumulative: bool, window: int) -> pd.DataFrame:
    """Each day's `new_cases`, `recent_cases` (days t-window to t-1), `earlier_cases` and `dropped`.

    `counts` has an entry for every day, NaN where it is not known.
    """
    position = np.arange(len(counts))
    if cumulative:
        before = 0.0 if counts.iloc[0] == 0 else np.nan  # a total of 0 was 0 on all earlier days
        earlier = counts.shift(1, fill_value=before)
        new, recent = counts - earlier, earlier - counts.shift(window + 1, fill_value=before)
        early = (position <= window) & np.isnan(before)
    else:
        earlier = counts.fillna(0).cumsum().shift(1, fill_value=0.0)
        new, recent = counts, counts.rolling(window).sum().shift(1)
        early = position < window
    faults = [early, new.isna() | recent.isna(), new == 0, new < 0, recent <= 0]
    return pd.DataFrame(
        {
            "new_cases": new,
            "recent_cases": recent,
            "earlier_cases": earlier,
            "dropped": np.select(faults, list(REASONS), ""),
        }
    )


def with_logs(days: pd.DataFrame, population: float | None) -> pd.DataFrame:
    """Add ``x = log(recent cases)`` and ``y = log(new cases) - log S``, NaN on dropped days.

    `S` is the share of the population not reported as a case before that day, or else 1.
    """
    used = days["dropped"] == ""
    days = days.assign(
        x=np.log(days["recent_cases"].where(used)), y=np.log(days["new_cases"].where(used))
    )
    if population is None:
        return days
    reported = (days["earlier_cases"] + days["new_cases"]).max()
    if reported > population:
        raise InputError(
            f"population = {population:,.0f} is less than the {reported:,.0f} cases reported."
        )
    susceptible = 1 - days["earlier_cases"] / population
    return days.assign(susceptible=susceptible, y=days["y"] - np.log(susceptible.where(used)))


def saved_table(days: pd.DataFrame) -> pd.DataFrame:
    """The days as a result holds them: with a `date` and `used`, and without the logs."""
    days = days.drop(columns=["x", "y", "earlier_cases"])
    days = days.assign(used=days["dropped"] == "", dropped=days["dropped"].replace("", None))
    days.insert(0, "date", days.index.strftime("%Y-%m-%d"))
    return days.astype({"dropped": "str"}).mask(days.isna()).reset_index(drop=True)


def count_dropped(days: pd.DataFrame) -> dict[str, int]:
    """The number of days dropped for each reason that occurs."""
    found = {reason: int((days["dropped"] == reason).sum()) for reason in REASONS}
    return {reason: count for reason, count in found.items() if count}


def explain(dropped: dict[str, int]) -> str:
    """Such as ``a count is missing: 1; no new cases: 2``."""
    return "; ".join(f"{REASONS[reason]}: {count:,}" for reason, count in dropped.items())
