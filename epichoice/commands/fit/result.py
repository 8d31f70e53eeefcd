"""The result of `fit`."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from epichoice.analysis.regression.days import REASONS, explain
from epichoice.reports.look import Look, drawing
from epichoice.reports.page import Block, Page, Plot, Table, Text
from epichoice.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CAUTION = (
    "A slope below 1 is what vigilance predicts, but does not prove it. Lockdowns, changes in "
    "testing, imported cases and the loss of susceptibles also bend the line, and recent cases are "
    "only a stand-in for prevalence. The interval allows for none of these, and tends to be too "
    "narrow even for noise. Plain SIR, fitted over a whole wave, also gives a slope well below 1."
)


def _p(value: float) -> str:
    return "< 0.001" if value < 0.001 else f"{value:.3f}"


def _span(bounds: Mapping[str, float]) -> str:
    return f"{bounds['low']:.3f} to {bounds['high']:.3f}"


class FitResult(Result):
    """The fitted line in `summary`, and each day's cases and fate in `days`."""

    summary_file = "fit.json"

    days: pd.DataFrame

    def lines(self) -> dict[str, Mapping[str, Any]]:
        """The whole period's line, and those on either side of a split, by label."""
        found: dict[str, Mapping[str, Any]] = {"All days": self.summary}
        if split := self.summary.get("split"):
            found[f"Before {split['date']}"] = split["before"]
            found[f"From {split['date']}"] = split["after"]
        return found

    def headline(self) -> Table:
        summary, lines = self.summary, self.lines()
        cells = [
            {
                "Prevalence elasticity": f"{line['elasticity']:.3f}",
                "95% interval": _span(line["interval"]),
                "p-value against a slope of 1": _p(line["test"]["p_value"]),
                "Intercept": f"{line['intercept']:.3f}",
                "Days used": f"{line['days_used']:,}",
                "Days dropped": f"{line['days_dropped']:,}",
            }
            for line in lines.values()
        ]
        rows = [[label, *(column[label] for column in cells)] for label in cells[0]]
        title = f"{summary['region']}, {summary['start']} to {summary['end']}"
        return Table(["", *lines], rows, title=title)

    def what_was_read(self) -> list[str]:
        """Sentences on how the file was understood, and on the days dropped."""
        summary = self.summary
        found = list(summary["notes"])
        if summary["population"]:
            found.append(
                f"New cases were divided by the susceptible share of {summary['population']:,.0f} "
                f"people, which falls to {self.days['susceptible'].min():.4f}."
            )
        why = f" ({explain(summary['dropped'])})" if summary["dropped"] else ""
        return [*found, f"Dropped {summary['days_dropped']:,} of {len(self.days):,} days{why}."]

    def findings(self) -> list[str]:
        """Sentences on the test against a slope of 1, and on any split."""
        bounds = self.summary["interval"]
        side = "below" if bounds["high"] < 1 else "above"
        verdict = f"is {side}" if self.summary["test"]["p_value"] < 0.05 else "cannot be told from"
        found = [f"At the 5% level, the slope {verdict} 1."]
        if split := self.summary.get("split"):
            slope, level = split["slope_change"], split["intercept_change"]
            factor = {key: math.exp(min(level[key], 700)) for key in ("estimate", "low", "high")}
            found += [
                f"From {split['date']} the slope changes by {slope['estimate']:+.3f} "
                f"({_span(slope)}; p-value {_p(slope['p_value'])}).",
                f"With one slope for both periods, new cases at equal prevalence change by a "
                f"factor of {factor['estimate']:.3f} ({_span(factor)}).",
            ]
        return found

    def plot(self, **look: Unpack[Look]) -> "Figure":
        from epichoice.commands.fit.figure import fit_figure

        with drawing(look):
            return fit_figure(self.summary, self.days, self.lines())

    def method(self) -> str:
        summary = self.summary
        left = "log(new cases)"
        if summary["population"]:
            left += " − log(susceptible share)"
        return (
            f"Following Engle et al. (2021), we regressed {left} on the log of the cases in the "
            f"previous {summary['window']} days, by least squares. The standard error is Newey and "
            f"West's with {summary['lags']} lags. The two-sided test uses Student's t with "
            f"{summary['degrees_of_freedom']:.1f} degrees of freedom."
        )

    def page(self) -> Page:
        summary, headline = self.summary, self.headline()
        blocks: list[Block] = [
            Table(headline.header, headline.rows),
            Text(" ".join(self.findings())),
            Plot(
                self.plot(),
                "The first panel shows each day that was used, and the fitted line. The dashed "
                "line has a slope of 1, as it would if each case always caused as many others. "
                "The second panel shows the same days in order of time.",
            ),
            Text(CAUTION, title="What the slope can tell"),
            Text(" ".join(self.what_was_read()), title="Data"),
        ]
        if summary["dropped"]:
            rows = []
            for reason, count in summary["dropped"].items():
                dates = list(self.days["date"][self.days["dropped"] == reason])
                listed = ", ".join(dates[:4])
                if count > 4:
                    listed += ", …"
                rows.append([REASONS[reason].capitalize(), f"{count:,}", listed])
            blocks.append(Table(["Dropped because", "Days", "Dates (all are in days.csv)"], rows))
        blocks += [Text(self.method(), title="Method"), *self.to_reproduce()]
        lead = "The prevalence elasticity of incidence, after Engle et al. (2021)."
        return Page(headline.title, lead, blocks, self.warnings)
