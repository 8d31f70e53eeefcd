"""The result of `sweep`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice, product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import tomli_w

from epichoice.commands.run.result import peak_day_text, with_interval
from epichoice.commands.sweep.points import AGENTS, DAILY_PEAK, MEASURES, ODE
from epichoice.commands.sweep.tables import place, shown
from epichoice.reports.page import Block, Code, Page, Plot, Table, Text, percent, versions
from epichoice.results.result import Result
from epispec.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRINTED_POINTS, _REPORTED_POINTS, _REPORTED_SLICES = 12, 100, 6
_PEAKS = (
    "The agents' peak is that of their mean curve, and brackets hold 95% intervals. Both peaks are "
    "read on whole days. The highest point of a single run (run_peak_prevalence in sweep.csv) "
    "overstates the peak because of noise."
)
_SCENARIO = (
    "This is the scenario at the first point that could be run; summary.json lists the values of "
    "each varied key."
)


def _cell(row: Mapping[Any, Any], measure: str) -> str:
    if not pd.isna(row["error"]):
        return "failed"
    low, high = row[f"{measure}_low"], row[f"{measure}_high"]
    estimate = {"mean": row[measure], "low": None if pd.isna(low) else low, "high": high}
    if measure != "peak_day":
        return with_interval(estimate, percent)
    if row["source"] == ODE:
        return f"{row[measure]:.1f}"
    return peak_day_text(estimate, row.get("plateau") is True)


class SweepResult(Result):
    """A grid's findings: `sweep` has a row for each point and run, `points` their summaries."""

    @property
    def title(self) -> str:
        return f"Sweep of {self.summary['scenario'].get('name', 'a scenario')}"

    def _comparable(self) -> pd.DataFrame:
        """`points`. Beside agents, who are counted daily, the ODE's peak is on whole days too."""
        points = self.points
        if self.summary["source"] == ODE or DAILY_PEAK not in points:
            return points
        return points.assign(peak_prevalence=points[DAILY_PEAK].fillna(points["peak_prevalence"]))

    def _table(self, most: int) -> Table:
        """Up to `most` points, spread evenly through the grid."""
        total, keys = self.summary["points"], [varied["key"] for varied in self.summary["vary"]]
        picks = np.linspace(0, total - 1, min(total, most)).round()
        rows = [
            [
                *(shown(row[key]) for key in keys),
                "ODE" if row["source"] == ODE else "agents",
                *(_cell(row, measure) for measure in MEASURES),
            ]
            for row in self._comparable()[self.points["point"].isin(picks)].to_dict("records")
        ]
        count = f"{total:,} point{'s' * (total > 1)}"
        some = f"{most} of {count} (points.csv has all)" if total > most else count
        return Table([*keys, "", "Peak prevalence", "Peak day", "Attack rate"], rows, title=some)

    def headline(self) -> Table:
        table = self._table(_PRINTED_POINTS)
        return replace(table, title=f"{self.title}: {table.title}")

    def _layout(self, at: Mapping[str, Any]) -> tuple[list[Any], list[Any]]:
        """The keys to draw, which are the first two not held `at` a value, and the others."""
        free = [varied for varied in self.summary["vary"] if varied["key"] not in at]
        drawn = [varied for varied in free if len(varied["values"]) > 1][:2] or free[:1]
        return drawn, [varied for varied in self.summary["vary"] if varied not in drawn]

    def plot(self, kind: str | None = None, at: Mapping[str, Any] | None = None) -> "Figure":
        """The peak, its day and the attack rate over one or two keys.

        Args:
            kind: `lines` or `heat`. By default a heat map where two keys both have many values.
            at: Values at which to hold keys. Keys beyond two are held at their first value.
        """
        from epichoice.commands.sweep import figure

        at, points = dict(at or {}), self._comparable()
        known = {varied["key"]: varied["values"] for varied in self.summary["vary"]}
        for key, value in at.items():
            if value not in known.get(key, ()):
                raise InputError(f"at: the sweep has no point with {key} = {value!r}")
        drawn, held = self._layout(at)
        if not drawn:
            raise InputError("at holds every key, which leaves nothing to draw")
        if kind not in (None, "lines", "heat") or (kind == "heat" and len(drawn) < 2):
            raise InputError(f"kind = {kind!r}: must be 'lines', or with two keys 'heat'")
        for varied in held:
            points = points[points[varied["key"]] == at.get(varied["key"], varied["values"][0])]
        many = len(drawn) == 2 and all(len(v["values"]) > figure.MOST_LINES for v in drawn)
        if kind == "heat" or (kind is None and many):
            return figure.heat_figure(points, *drawn)
        drawn.sort(key=lambda v: (len(v["values"]) <= figure.MOST_LINES, not figure.is_numeric(v)))
        return figure.line_figure(points, drawn[0], drawn[1] if drawn[1:] else None)

    def _plots(self) -> list[Block]:
        drawn, held = self._layout({})
        kinds = ["lines"]
        if len(drawn) == 2 and min(len(varied["values"]) for varied in drawn) > 2:
            kinds = ["heat", "lines"]
        captions = {"lines": "A gap is a point that failed."}
        captions["heat"] = "Grey cells are points that failed."
        slices = math.prod(len(varied["values"]) for varied in held)
        blocks: list[Block] = []
        for values in islice(product(*(varied["values"] for varied in held)), _REPORTED_SLICES):
            at = {varied["key"]: value for varied, value in zip(held, values, strict=True)}
            for n, kind in enumerate(kinds[:1] if slices > 1 else kinds):
                caption = captions[kind] if self.summary["failed_points"] else ""
                blocks.append(Plot(self.plot(kind, at), caption, "" if n else place(at)))
        if slices > _REPORTED_SLICES:
            some = f"These are {_REPORTED_SLICES} of the grid's {slices:,} slices."
            blocks.append(Text(f"{some} From Python, plot(at=...) draws any other."))
        return blocks

    def page(self) -> Page:
        summary, blocks = self.summary, self._plots()
        if summary["source"] != ODE:
            blocks.append(Text(_PEAKS))
        blocks.append(self._table(_REPORTED_POINTS))
        keys = [varied["key"] for varied in summary["vary"]]
        failed = self.points.dropna(subset="error").drop_duplicates("point")
        if len(failed):
            rows = [
                [place({key: row[key] for key in keys}), row["error"]]
                for row in failed.head(_REPORTED_POINTS).to_dict("records")
            ]
            blocks.append(Table(["Point", "Error"], rows, title="Points that failed"))
        if summary["notes"]:
            blocks.append(Text(" ".join(summary["notes"]), title="Network and files"))
        given = [f"From Python: {k} = {v}." for k, v in summary.get("from_python", {}).items()]
        blocks.append(Text(" ".join([_SCENARIO, *given, versions(summary)]), title="To reproduce"))
        blocks.append(Code(tomli_w.dumps(summary["scenario"])))
        what = {ODE: "The ODE", AGENTS: "Agents"}.get(summary["source"], "The ODE and agents")
        return Page(self.title, f"{what} over {' and '.join(keys)}.", blocks, self.warnings)
