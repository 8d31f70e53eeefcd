"""The warnings of a regression: few days, and days that were dropped."""

from typing import Any

import pandas as pd

from epispec.readers.cases.series import Cases


def cautions(summary: dict[str, Any], days: pd.DataFrame, cases: Cases) -> list[str]:
    """`summary` holds the fitted lines, and `days` is as `with_logs` gives it."""
    found = []
    lines = [summary["split"][side] for side in ("before", "after") if "split" in summary]
    if (fewest := min(line["days_used"] for line in [summary, *lines])) < 15:
        found.append(f"A line rests on only {fewest} days, too few to trust its interval.")
    if 5 * summary["dropped"].get("no_new_cases", 0) > summary["days_used"]:
        found.append(
            "Many days have no new cases. Dropping them keeps only the high counts where cases are "
            "few, which flattens the slope."
        )
    corrected = (days["new_cases"] < 0).sum()
    if corrected:
        found.append(
            f"Days with negative new cases: {corrected:,}. They are dropped, but still lower the "
            f"recent cases of the next {summary['window']} days."
        )
    gaps = cases.values.loc[: days.index[-1]].isna().any()
    if summary["population"] and cases.kind == "daily" and gaps:
        found.append("The susceptible share leaves out the cases of days that have no count.")
    return found
