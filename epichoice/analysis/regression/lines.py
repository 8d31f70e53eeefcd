"""Least squares on daily data, with intervals that allow for autocorrelation."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.regression.linear_model import OLS

from epichoice.analysis.regression.days import count_dropped, explain
from epispec.errors import InputError
from epispec.wording import option

LEVEL = 0.95
FEWEST_DAYS = 4


class Regression:
    """``y = X b + e`` on consecutive days, with Newey-West (HAC) errors. `y` is NaN if dropped.

    For `n` days used, the Bartlett kernel has width ``m = ceil(1.3 sqrt(n))``, so ``m - 1`` lags.
    Such a variance is itself noisy, so tests use Student's t with the kernel's equivalent degrees
    of freedom, ``1.5 n / m``, in place of the normal distribution.
    """

    def __init__(self, y: pd.Series, *regressors: Any) -> None:
        used = y.notna().to_numpy()
        design = np.column_stack([np.ones(len(y)), *regressors])
        days, free = int(used.sum()), int(used.sum()) - design.shape[1]
        self.lags = math.ceil(1.3 * math.sqrt(days)) - 1
        self.freedom = min(1.5 * days / (self.lags + 1), free)
        # A dropped day stays as a row of zeros. It has no weight, and a lag is still a day.
        fitted = OLS(np.where(used, y, 0), np.where(used[:, None], design, 0), hasconst=False).fit(
            cov_type="HAC", cov_kwds={"maxlags": self.lags, "use_correction": False}
        )
        self.coefficients = fitted.params
        self.errors = np.sqrt(np.diag(fitted.cov_params()).clip(min=0) * days / free)
        self.r_squared = 1 - fitted.ssr / (y.var() * (days - 1)) if y.nunique() > 1 else math.nan

    def term(self, index: int, null: float) -> dict[str, float]:
        """A coefficient, its interval, and the two-sided test that it equals `null`."""
        estimate, error = self.coefficients[index], self.errors[index]
        reach = stats.t.ppf((1 + LEVEL) / 2, self.freedom) * error
        # On an exact line, all that is left in the distance and the error is rounding.
        t = (estimate - null) / max(error, 1e-9)
        return {
            "estimate": estimate,
            "standard_error": error,
            "low": estimate - reach,
            "high": estimate + reach,
            "t": t,
            "p_value": 2 * stats.t.sf(abs(t), self.freedom),
        }


def fit_line(days: pd.DataFrame, what: str) -> dict[str, Any]:
    """``y = intercept + elasticity x``, over `days` as `with_logs` gives them."""
    used, dropped = int(days["y"].count()), count_dropped(days)
    if used < FEWEST_DAYS:
        why = f" Dropped because {explain(dropped)}." if dropped else ""
        if "missing" in dropped:
            why += f" If a missing day had no new cases, give {option('fill_gaps', True)}."
        raise InputError(
            f"{what} has {used} usable days of {len(days):,}, and a fit needs {FEWEST_DAYS}.{why}"
        )
    if np.ptp(days["x"].dropna()) < 1e-9:
        raise InputError(f"{what} has the same recent cases on every day, so there is no slope.")
    line = Regression(days["y"], days["x"])
    slope = line.term(1, null=1.0)
    return {
        "elasticity": slope["estimate"],
        "intercept": line.coefficients[0],
        "days_used": used,
        "interval": {"low": slope["low"], "high": slope["high"], "level": LEVEL},
        "standard_error": slope["standard_error"],
        "test": {"slope": 1.0, "t": slope["t"], "p_value": slope["p_value"]},
        "lags": line.lags,
        "degrees_of_freedom": line.freedom,
        "r_squared": line.r_squared,
        "start": f"{days.index[0]:%Y-%m-%d}",
        "end": f"{days.index[-1]:%Y-%m-%d}",
        "days_dropped": len(days) - used,
        "dropped": dropped,
    }


def fit_split(days: pd.DataFrame, split: pd.Timestamp) -> dict[str, Any]:
    """A line before `split` and one from that day on, with the changes of slope and of level."""
    after = days.index >= split
    x, y, name = days["x"], days["y"], f"split = {split:%Y-%m-%d}"
    return {
        "date": f"{split:%Y-%m-%d}",
        "before": fit_line(days[~after], f"The period before {name}"),
        "after": fit_line(days[after], f"The period from {name}"),
        "slope_change": Regression(y, x, after, x * after).term(3, null=0.0),
        "intercept_change": Regression(y, x, after).term(2, null=0.0),
    }
